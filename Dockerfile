FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY domain domain
COPY service service
COPY migrations migrations
RUN python -m venv /opt/tiepoint \
    && /opt/tiepoint/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
# Compiled kernels are tied to a processor type. "generic" runs on any machine without compiling again.
ARG CPU=generic
ENV PATH=/opt/tiepoint/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CACHE_DIR=/var/cache/tiepoint
COPY --from=build /opt/tiepoint /opt/tiepoint
RUN useradd --uid 10001 --no-create-home tiepoint \
    && install -d -o tiepoint /var/cache/tiepoint /data
USER 10001
WORKDIR /data
RUN tiepoint compile
EXPOSE 8000
ENTRYPOINT ["tiepoint"]
CMD ["serve", "--host", "0.0.0.0", "--port", "8000"]
