# Python with the regimen package. The context is clients/python; the simulator is mounted at /simulator.
ARG PYTHON_IMAGE=python:3.12-slim

FROM ${PYTHON_IMAGE}
# What the simulator imports, separated by spaces.
ARG PACKAGES
COPY pyproject.toml README.md /client/
COPY src /client/src
RUN pip install --no-cache-dir /client ${PACKAGES}
USER 10001:10001
WORKDIR /simulator
