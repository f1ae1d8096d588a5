FROM python:3.11-slim-bookworm

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    NUMBA_CACHE_DIR=/var/cache/loadmix \
    LOADMIX_REQUIRE_KEY=true

WORKDIR /src
COPY requirements.lock ./
RUN pip install -r requirements.lock
COPY pyproject.toml README.md ./
COPY app app
COPY migrations migrations
RUN pip install --no-deps .

RUN useradd --uid 10001 --no-create-home loadmix && install -d -o loadmix /data /var/cache/loadmix
USER 10001
WORKDIR /data
# Compiles the default rule into the image, so that a container on a like processor starts warm.
RUN loadmix compile

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=8s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8000/readyz', timeout=7)"]
CMD ["loadmix", "serve", "--host", "0.0.0.0", "--port", "8000"]
