# docker build -f docker/cpu.Dockerfile -t gputm:cpu .
FROM python:3.12.11-slim-bookworm AS build
# Debian keeps only a package's newest version, so a pin would break the build at the next update.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends g++ && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml constraints.txt README.md LICENSE docker/install.sh /source/
COPY gputm /source/gputm
COPY kernels /source/kernels
RUN sh /source/install.sh /source /opt/gputm cluster

FROM python:3.12.11-slim-bookworm
RUN useradd --create-home --uid 1000 gputm
COPY --from=build /opt/gputm /opt/gputm
ENV PATH=/opt/gputm/bin:$PATH

USER 1000
WORKDIR /media
ENTRYPOINT ["gputm"]
CMD ["--help"]
