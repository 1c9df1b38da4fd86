"""Compiles a kernel as CuPy would, which needs no driver."""

from dataclasses import dataclass

_CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@dataclass
class Compiled:
    log: str
    ptx: str
    cubin: bytes


def compile_for(architecture, code, options):
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(code, "kernel.cu", (), ())
    try:
        try:
            nvrtc.compileProgram(program, (f"-arch={architecture}", *_CUPY_OPTIONS, *options))
        except nvrtc.NVRTCError:
            raise RuntimeError(nvrtc.getProgramLog(program)) from None
        # CuPy drops a cubin's last byte.
        cubin = nvrtc.getCUBIN(program) + b"\0" if architecture.startswith("sm_") else b""
        return Compiled(nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode(), cubin)
    finally:
        nvrtc.destroyProgram(program)
