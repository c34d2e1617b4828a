# From the repository's root: docker build -f deploy/Dockerfile --build-arg VERSION=$(git describe --tags --always) -t dlqctl .
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN make build VERSION="$VERSION"

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates poppler-utils tesseract-ocr \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home dlqctl \
    && install --directory --owner dlqctl /home/dlqctl/dlqctl-files
COPY --from=build /src/bin/dlqctl /usr/local/bin/dlqctl
USER 10001
WORKDIR /home/dlqctl
EXPOSE 3000
ENTRYPOINT ["dlqctl"]
CMD ["serve"]
