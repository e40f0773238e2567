# Build from the project's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /src/
COPY ecp_gateway /src/ecp_gateway
COPY schemas /src/schemas
COPY handlers /src/handlers
COPY gateway /src/gateway
COPY docs /src/docs
COPY examples /src/examples
COPY fixtures /src/fixtures
RUN python -m venv /opt/ecp-gateway && /opt/ecp-gateway/bin/pip install --no-cache-dir /src

FROM python:3.11-slim
COPY --from=build /opt/ecp-gateway /opt/ecp-gateway
ENV PATH=/opt/ecp-gateway/bin:$PATH
USER 10001:10001
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/health/ready', timeout=5)"]
ENTRYPOINT ["ecp-gateway"]
CMD ["serve", "--config", "/etc/ecp-gateway/gateway.toml"]
