# Three images: `controller` (the default), `lab` and `etcd`. docker-compose.yml puts them together.

FROM debian:bookworm-slim AS etcd
RUN apt-get update \
    && apt-get install -y --no-install-recommends etcd-server \
    && rm -rf /var/lib/apt/lists/*
ENTRYPOINT ["etcd"]

FROM python:3.11-slim-bookworm AS package
WORKDIR /source
COPY requirements.txt pyproject.toml README.md LICENSE ./
COPY controller controller
COPY topologies topologies
# The second command compiles the optimiser, so that the first overload does not wait for that.
RUN pip install --no-cache-dir --constraint requirements.txt . \
    && sidestep plan diamond diamond
WORKDIR /
ENTRYPOINT ["sidestep"]

FROM package AS lab
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        ethtool iperf3 iproute2 iputils-ping mininet net-tools openvswitch-switch tcpdump \
    && rm -rf /var/lib/apt/lists/*
CMD ["demo"]

FROM package AS controller
RUN useradd --create-home sidestep \
    && install -d -o sidestep /state \
    && find /usr/local/lib -type d -path '*/sidestep/*/compiled/__pycache__' -exec chown -R sidestep {} +
USER sidestep
VOLUME /state
EXPOSE 6653 8080
CMD ["serve", "--openflow", "0.0.0.0:6653", "--api", "0.0.0.0:8080", "--state", "/state"]
