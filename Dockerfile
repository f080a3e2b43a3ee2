# Any image with Python 3.11 as `python3`, and its venv module, will do.
# It holds the extra `cluster` too, so that replicas and Dask run the very same code.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
COPY requirements/build.txt requirements/cluster.txt requirements/
RUN python3 -m venv /opt/builder \
    && /opt/builder/bin/pip install --require-hashes -r requirements/build.txt \
    && python3 -m venv /opt/esscher \
    && /opt/esscher/bin/pip install --require-hashes -r requirements/cluster.txt
COPY pyproject.toml README.md ./
COPY app app
RUN /opt/builder/bin/hatchling build -t wheel \
    && /opt/esscher/bin/pip install --no-deps --no-index dist/*.whl

FROM ${BASE}
COPY --from=build /opt/esscher /opt/esscher
# A volume that is mounted here takes this owner and mode.
RUN install -d -o 10001 -g 10001 -m 700 /var/lib/esscher/jobs
ENV PATH=/opt/esscher/bin:$PATH MPLCONFIGDIR=/tmp/matplotlib ESSCHER_JOBS_DIR=/var/lib/esscher/jobs
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=3s --start-period=20s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["esscher", "serve", "--host", "0.0.0.0", "--port", "8000"]
