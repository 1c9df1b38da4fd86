"""Compiles a kernel as CuPy would, which needs no driver."""

from dataclasses import dataclass

_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass
class Compiled:
    log: str
    ptx: str


def compile_for(architecture, code, options):
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(code, "kernel.cu", (), ())
    try:
        try:
            nvrtc.compileProgram(program, (f"-arch={architecture}", *_CUPY_OPTIONS, *options))
        except nvrtc.NVRTCError:
            raise RuntimeError(nvrtc.getProgramLog(program)) from None
        return Compiled(nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode())
    finally:
        nvrtc.destroyProgram(program)
