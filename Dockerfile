# The two images of docker-compose.yml. Only the broker's has the scenario.
ARG BASE_IMAGE=python:3.11-slim

FROM ${BASE_IMAGE} AS node
ENV PYTHONPATH=/opt/fadenet PYTHONUNBUFFERED=1 PYTHONHASHSEED=0 OPENBLAS_NUM_THREADS=1
COPY constraints.txt /opt/fadenet/
RUN python -m pip install --no-cache-dir --no-compile --constraint /opt/fadenet/constraints.txt \
    msgpack numba numpy pydantic pyproj python-dateutil pyzmq tabulate tomli-w tqdm
COPY protocol agents broker /opt/fadenet/
COPY fadenet /opt/fadenet/fadenet
# The example is a scenario too. The import compiles just what is used, for a quick start.
RUN rm -rf /opt/fadenet/fadenet/examples \
    && python -c "import fadenet.cli.node, fadenet.cli.containers.broker, numpy.random" \
    && chmod -R a+rX /opt/fadenet \
    && mkdir /node && chown 10000:10000 /node
USER 10000:10000
CMD ["python", "-m", "fadenet.cli.containers.node"]

FROM node AS broker
USER 0
COPY fadenet/examples/four-nodes.toml /scenario/scenario.toml
# The host's runs/ belongs to root or to a user of unknown uid. The broker borrows it with a copy of
# chown that has the one capability CAP_CHOWN (bit 0), and so never has to be root.
RUN chown -R 10000:10000 /scenario \
    && mkdir -m 755 /opt/chown && cp /bin/chown /opt/chown/chown \
    && python -c "import os, struct; os.setxattr('/opt/chown/chown', 'security.capability', \
    struct.pack('<5I', 0x02000001, 1, 0, 0, 0))"
USER 10000:10000
CMD ["python", "-m", "fadenet.cli.containers.broker"]
