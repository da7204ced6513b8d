# From the repository's root: docker build -f manifests/Dockerfile -t askrelay .
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/askrelay \
    && /opt/askrelay/bin/pip install --no-cache-dir -c /source/constraints.txt "/source[postgres]"

FROM python:3.13-slim
COPY --from=build /opt/askrelay /opt/askrelay
RUN useradd --uid 10001 --no-create-home askrelay && install -d -o askrelay -m 700 /data
USER 10001
WORKDIR /data
VOLUME /data
ENV PATH=/opt/askrelay/bin:$PATH ASKRELAY_HTTP_PORT=8080
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import os, urllib.request as r; r.urlopen('http://127.0.0.1:%s/readyz' % os.environ['ASKRELAY_HTTP_PORT'])"]
ENTRYPOINT ["askrelay"]
CMD ["run"]
