"""Train the structure network. A step takes about a quarter of a second on two cores."""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from structure_network.training import RATE, new_network, train

from napari_inpaint.networks.structure import read_network, save_network

REPORT_STEPS = 500

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--stop", type=int, help="end at this step, part way through the schedule")
    given = parser.parse_args()
    torch.set_flush_denormal(True)
    cpu = torch.device("cpu")
    network = read_network(given.start, cpu) if given.start else new_network(given.seed)
    errors = []
    last = given.stop or given.steps
    for step, error in enumerate(
        islice(train(network, given.steps, given.seed, given.rate), last), 1
    ):
        errors.append(error)
        if step % REPORT_STEPS == 0 or step == last:
            save_network(network, given.output)
            print(f"step {step}: error {np.mean(errors[-REPORT_STEPS:]):.4f}", flush=True)
