"""torch's optimisers, made safe to use beside a window."""

from napari_inpaint._util.imports import load

load("torch.optim")  # making an optimiser imports torch._dynamo

from torch.optim import Adam  # noqa: E402

__all__ = ["Adam"]
