FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml constraints.txt requirements.txt README.md LICENSE ./
COPY moothall moothall
COPY server server
COPY fanout fanout
COPY store store
RUN pip install --no-cache-dir --requirement requirements.txt \
    && useradd --uid 10001 --user-group moothall \
    && install -d -m 700 -o moothall -g moothall /data

# A number, so that Kubernetes can tell that this is not root.
USER 10001
WORKDIR /data
VOLUME /data
ENV MOOTHALL_DATA_DIR=/data PORT=8000
EXPOSE 8000

HEALTHCHECK --interval=10s --start-period=60s CMD ["python", "-c", "import http.client, os; \
node = http.client.HTTPConnection('127.0.0.1', int(os.environ['PORT']), timeout=5); \
node.request('GET', '/readyz'); raise SystemExit(node.getresponse().status != 200)"]

CMD ["moothall", "serve", "--host", "0.0.0.0"]
