# One image for every service. Build from the repository's root:
#   docker build -f deploy/Dockerfile -t zoslide .
# Add what your simulator needs with --build-arg PACKAGES="simpy pandas".
FROM python:3.11-slim

ARG PACKAGES=simpy
COPY pyproject.toml README.md zoslide.py py.typed /src/
COPY coordinator /src/coordinator
COPY oracle_workers /src/oracle_workers
COPY protocol /src/protocol
RUN pip install --no-cache-dir /src ${PACKAGES} \
    && useradd --create-home --uid 1000 zoslide \
    && install -d -o zoslide /runs \
    && echo '{}' > /home/zoslide/ray_bootstrap_config.yaml

# With that file present, Ray asks no cloud metadata address, even when KubeRay starts it.
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled PYTHONUNBUFFERED=1
USER 1000
WORKDIR /home/zoslide
CMD ["zoslide", "--help"]
