"""Train a network that comes with the package. A step takes about a quarter of a second."""

import argparse
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from damage_network import training as damage
from structure_network import training as structure

from napari_inpaint.networks.unet import read_network, save_network

TRAININGS = {"structure": structure, "damage": damage}
REPORT_STEPS = 500

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", choices=TRAININGS)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rate", type=float)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--stop", type=int, help="end at this step, part way through the schedule")
    given = parser.parse_args()
    torch.set_flush_denormal(True)
    training = TRAININGS[given.network]
    network = training.new_network(given.seed)
    if given.start:
        network = read_network(type(network), given.start, torch.device("cpu"))
    errors = []
    last = given.stop or given.steps
    steps = training.train(network, given.steps, given.seed, given.rate or training.RATE)
    for step, error in enumerate(islice(steps, last), 1):
        errors.append(error)
        if step % REPORT_STEPS == 0 or step == last:
            save_network(network, given.output)
            print(f"step {step}: error {np.mean(errors[-REPORT_STEPS:]):.4f}", flush=True)
