"""The peer: ONNX Runtime's own quantizer with its defaults, after the preprocessing that it recommends.

Takes a folder with model.onnx and rows.npy, and writes peer.onnx there.
"""
import logging, sys
from pathlib import Path

import numpy as np
import onnx
from onnxruntime.quantization import CalibrationDataReader, quant_pre_process, quantize_static

logging.disable(logging.WARNING)


class Rows(CalibrationDataReader):
    def __init__(self, name, rows):
        self.feeds = ({name: row[None]} for row in rows)

    def get_next(self):
        return next(self.feeds, None)


for folder in map(Path, sys.argv[1:]):
    model = onnx.load(folder / "model.onnx")
    weights = {tensor.name for tensor in model.graph.initializer}
    name = next(port.name for port in model.graph.input if port.name not in weights)
    if model.opset_import[0].version < 13:
        model = onnx.version_converter.convert_version(model, 13)
        model.ir_version = max(model.ir_version, 7)
        for port in [port for port in model.graph.input if port.name in weights]:
            model.graph.input.remove(port)
    onnx.save(model, folder / "prepared.onnx")
    quant_pre_process(folder / "prepared.onnx", folder / "prepared.onnx", skip_symbolic_shape=True)
    quantize_static(folder / "prepared.onnx", folder / "peer.onnx", Rows(name, np.load(folder / "rows.npy")))
