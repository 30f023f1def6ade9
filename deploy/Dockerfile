# From the root of the repository:  docker build -f deploy/Dockerfile -t fmp-actors .
FROM python:3.12-slim

# KubeRay's health checks call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY fmp_actors /src/fmp_actors
# ray[default] adds the job server that a RayJob submits to. Add s3fs or gcsfs for an object store.
# This numba knows a cached kernel by its source, and not by file times, which layers round.
RUN pip install --no-cache-dir "/src" "ray[default]==2.61.0" "numba>=0.68"

# numba uses a cache only if it may write there, and compose.yaml lets any user run the image.
ENV NUMBA_CACHE_DIR=/var/cache/fmp
COPY deploy/compile_kernels.py /src/deploy/
RUN python /src/deploy/compile_kernels.py && chmod -R a+rwX "$NUMBA_CACHE_DIR"

RUN useradd --create-home --uid 1000 fmp && install -d -o fmp /data
USER 1000
WORKDIR /data
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
CMD ["fmp", "--help"]
