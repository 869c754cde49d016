# Build from the project's root: docker build -f deploy/Dockerfile -t hedgerow .
FROM python:3.12-slim AS build
WORKDIR /source
COPY requirements/runtime.txt requirements/
RUN python -m venv /opt/hedgerow \
 && /opt/hedgerow/bin/pip install --no-cache-dir -r requirements/runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY service service
RUN /opt/hedgerow/bin/pip install --no-cache-dir --no-deps .

FROM python:3.12-slim
RUN useradd --uid 10001 --create-home hedgerow && install -d -o hedgerow /data /var/cache/hedgerow
COPY --from=build /opt/hedgerow /opt/hedgerow
ENV PATH=/opt/hedgerow/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/hedgerow \
    HEDGEROW_HOST=0.0.0.0 \
    HEDGEROW_DATA_DIR=/data
USER 10001
# On a processor unlike the builder's, the first start compiles again.
RUN python -c "from hedgerow.warm_up import warm_up; warm_up()"
VOLUME /data
EXPOSE 8000
# Not urllib, which would send this to any HTTP_PROXY.
HEALTHCHECK --interval=5s --timeout=5s --start-period=90s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); assert c.getresponse().status == 200"]
ENTRYPOINT ["hedgerow"]
CMD ["serve"]
