"""The CUDA back end. Only `backend` and `streams` import CuPy, and only when there is a card."""
