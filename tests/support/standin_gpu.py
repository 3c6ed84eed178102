"""A stand-in GPU: the CPU's arithmetic behind tensors of another device, with a GPU's rules.

It notes what CUDA or MPS would refuse: mixed devices, NumPy without `.cpu()`, a CPU generator, and
float64. It cannot show wrong kernels, memory or speed. Importing this registers a backend with
torch for good, so it is done in a process of its own.
"""

import traceback
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field
from unittest import mock

import torch
from torch.utils._mode_utils import no_dispatch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map
from torch.utils.backend_registration import _setup_privateuseone_for_python_backend

_setup_privateuseone_for_python_backend("gpu")
torch._C._set_only_lift_cpu_tensors(True)  # torch.tensor(..., device=) then goes through .to()

DEVICE = torch.device("gpu:0")
aten = torch.ops.aten
INDEXING = {
    aten.index.Tensor,
    aten.index_put.default,
    aten.index_put_.default,
    aten._index_put_impl_.default,
}
JOINING = {aten.stack.default, aten.cat.default}
SYNCHRONISING = {aten._local_scalar_dense.default, aten.nonzero.default}


@dataclass
class Log:
    operations: int = 0
    synchronisations: int = 0
    faults: Counter = field(default_factory=Counter)

    def fault(self, kind):
        frames = reversed(traceback.extract_stack())
        own = (f for f in frames if "napari_inpaint" in f.filename and "devices" not in f.filename)
        place = next((f"{frame.filename}:{frame.lineno}" for frame in own), "a test")
        self.faults[f"{kind}, at {place}"] += 1


LOG = Log()


class DeviceTensor(torch.Tensor):
    """Claims to be on `DEVICE`, and keeps its values in a CPU tensor."""

    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, host):
        with torch.inference_mode(host.is_inference()):
            tensor = torch.Tensor._make_wrapper_subclass(
                cls,
                host.shape,
                strides=host.stride(),
                storage_offset=host.storage_offset(),
                dtype=host.dtype,
                device=DEVICE,
            )
        tensor.host = host
        torch._C._set_conj(tensor, host.is_conj())
        torch._C._set_neg(tensor, host.is_neg())
        return tensor

    @classmethod
    def __torch_dispatch__(cls, operator, types, args=(), kwargs=None):
        return dispatch(operator, args, kwargs or {})

    def __repr__(self):
        return f"DeviceTensor{tuple(self.shape)}"

    def __format__(self, specification):
        return format(self.host, specification)

    def tolist(self):
        LOG.synchronisations += 1
        return self.host.tolist()

    def numpy(self, force=False):
        if not force:
            LOG.fault("NumPy without .cpu()")
        return self.host.numpy(force=True)

    def __array__(self, dtype=None, copy=None):
        return self.numpy().astype(dtype or self.host.numpy(force=True).dtype)


def is_on_host(value):
    return isinstance(value, torch.Tensor) and not isinstance(value, DeviceTensor)


def mixes_devices(operator, args, leaves):
    """Copies may cross devices, as may indices on the CPU, and scalars that are only read."""
    if operator is aten.copy_.default:
        return False
    if operator in INDEXING:
        return is_on_host(args[0]) or (len(args) > 2 and is_on_host(args[2]) and args[2].ndim > 0)
    is_writing_to_host = operator._schema.is_mutable and is_on_host(args[0])
    on_host = filter(is_on_host, leaves)
    return is_writing_to_host or any(one.ndim or operator in JOINING for one in on_host)


def to_host(value):
    if isinstance(value, torch.device):
        return torch.device("cpu")
    return value.host if isinstance(value, DeviceTensor) else value


def dispatch(operator, args, kwargs):
    leaves = tree_leaves((args, kwargs))
    inputs = {id(one.host): one for one in leaves if isinstance(one, DeviceTensor)}
    target = kwargs.get("device")
    is_sent = target is not None and torch.device(target).type == DEVICE.type
    if not inputs and not is_sent:
        return operator(*args, **kwargs)
    is_fetched = is_on_host(args[0]) if operator is aten.copy_.default else not is_sent and target
    LOG.operations += 1
    LOG.synchronisations += bool(is_fetched) or operator in SYNCHRONISING
    if inputs and mixes_devices(operator, args, leaves):
        LOG.fault(f"mixed devices in {operator}")
    if any(isinstance(one, torch.Generator) for one in leaves):
        LOG.fault(f"a CPU generator in {operator}")
    outputs = operator(*tree_map(to_host, args), **tree_map(to_host, kwargs))

    def to_device(value):
        if not isinstance(value, torch.Tensor):
            return value
        if value.dtype in (torch.float64, torch.complex128):
            LOG.fault(f"float64 in {operator}")
        if not (operator._schema.is_mutable and id(value) in inputs):
            return DeviceTensor(value)
        tensor = inputs[id(value)]
        if (tensor.shape, tensor.stride()) != (value.shape, value.stride()):
            with no_dispatch():
                tensor.data = DeviceTensor(value)
        return tensor

    return outputs if is_fetched else tree_map(to_device, outputs)


class Mode(TorchDispatchMode):
    """Catches the operators that make a tensor on the device out of nothing."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        return dispatch(operator, args, kwargs or {})


@contextmanager
def standin_gpu():
    """Offer the device to the package, and give a fresh `Log`."""
    vars(LOG).update(vars(Log()))
    devices = [str(DEVICE), "cpu"]
    with mock.patch("napari_inpaint.ops.devices.available_devices", return_value=devices), Mode():
        yield LOG
