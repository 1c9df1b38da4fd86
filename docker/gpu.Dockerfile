# docker build -f docker/gpu.Dockerfile -t gputm:gpu .
FROM python:3.12.11-slim-bookworm AS build
# Debian keeps only a package's newest version, so a pin would break the build at the next update.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends g++ && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml constraints.txt README.md LICENSE docker/install.sh /source/
COPY gputm /source/gputm
COPY kernels /source/kernels
RUN sh /source/install.sh /source /opt/gputm cuda12,cluster

FROM python:3.12.11-slim-bookworm
RUN useradd --create-home --uid 1000 gputm
COPY --from=build /opt/gputm /opt/gputm
ENV PATH=/opt/gputm/bin:$PATH
# The container toolkit mounts the driver. It adds NVDEC and NVENC only for `video`.
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,video,utility
# With --user there may be no home for compiled kernels.
ENV CUPY_CACHE_DIR=/tmp/cupy
USER 1000
WORKDIR /media
ENTRYPOINT ["gputm"]
CMD ["--help"]
