# A tag such as v0.2.0 makes a draft release. A run by hand only keeps the files, as its artifact.
# This workflow has not run yet.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    runs-on: ubuntu-latest
    # Debian 12, whose glibc the packages declare.
    container: rust:1.95-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false

      - name: Compare the versions
        run: |
          version=$(grep -m1 -oP '^version = "\K[^"]+' Cargo.toml)
          if [ "$(dpkg-parsechangelog -l packaging/debian/changelog -S Version)" != "$version-1" ]; then
            echo "packaging/debian/changelog does not start with $version-1" >&2
            exit 1
          fi
          if [ "$GITHUB_REF_TYPE" = tag ] && [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "the tag is $GITHUB_REF_NAME, but Cargo.toml has $version" >&2
            exit 1
          fi
          echo "VERSION=$version" >>"$GITHUB_ENV"

      - name: Install the tools
        run: |
          apt-get -qq update
          DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends \
            gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-arm-linux-gnueabihf libc6-dev-armhf-cross \
            qemu-user lintian man-db mbpoll procps systemd tzdata zip
          rustup target add aarch64-unknown-linux-gnu armv7-unknown-linux-gnueabihf
          cargo install --locked cargo-deb@3.8.0

      - name: Build the packages
        run: packaging/build-deb amd64 arm64 armhf

      - name: Check the packages
        run: |
          for package in target/debian/*.deb; do
            packaging/check-deb "$package"
          done

      - name: Build the archives and the Home Assistant app
        run: |
          packaging/build-archive target/*-linux-*/dist/mercury-bridge
          packaging/build-app target/{aarch64,x86_64}-unknown-linux-gnu/dist/mercury-bridge

      - name: Collect the files
        run: |
          mkdir target/files
          cp target/debian/*.deb target/archives/*.tar.gz target/files
          cp packaging/zabbix/mercury-bridge.yaml "target/files/mercury-bridge_${VERSION}_zabbix.yaml"
          cd target/home-assistant
          zip -qr "../files/mercury-bridge_${VERSION}_home-assistant.zip" mercury_bridge
          cd ../files
          sha256sum mercury-bridge_* >SHA256SUMS

      - uses: actions/upload-artifact@v4
        with:
          name: release
          path: target/files
          if-no-files-found: error

  # Only this job may write, and it runs none of the project's code.
  draft:
    if: github.event_name == 'push'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          name: release
          path: files

      - name: Make a draft release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes files/*
