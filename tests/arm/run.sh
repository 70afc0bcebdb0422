#!/usr/bin/env bash
# Install plain mubeta for an emulated Raspberry Pi 4 under build/arm, and check it there.
# Needs Debian 12 on x86-64 with qemu-user and gcc-aarch64-linux-gnu, and the development environment in .venv.
set -euo pipefail
cd "$(dirname "$0")/../.."
arm=$PWD/build/arm
python=$PWD/.venv/bin/python

if ! command -v qemu-aarch64 > /dev/null || ! command -v aarch64-linux-gnu-gcc > /dev/null; then
    echo "Run: sudo apt-get install qemu-user gcc-aarch64-linux-gnu" >&2
    exit 2
fi

unpack_debian_python() {
    rm -rf "$arm"
    mkdir -p "$arm"/apt/{lists,archives}/partial "$arm/root/proc"
    touch "$arm/apt/status"
    local apt=(
        apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$arm/apt" -o Dir::State::status="$arm/apt/status" -o Dir::Cache="$arm/apt"
    )
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6
    for package in "$arm"/apt/archives/*.deb; do dpkg -x "$package" "$arm/root"; done
    touch "$arm/unpacked"
}

# onnxruntime would read the host's description of an x86 processor, and crash.
describe_cortex_a72() {
    for ((core = 0; core < $(nproc --all); core++)); do
        printf 'processor\t: %d\nFeatures\t: fp asimd crc32 cpuid\nCPU implementer\t: 0x41\n' $core
        printf 'CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n'
    done > "$arm/root/proc/cpuinfo"
}

install_mubeta() {
    rm -rf "$arm/site" "$arm/wheel"
    "$python" -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$arm/wheel" .
    "$python" -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
        --target "$arm/site" --only-binary=:all: --python-version 3.11 \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "$arm"/wheel/*.whl
}

# With -0 the script becomes sys.executable, so that child processes are emulated too.
write_launcher() {
    cat > "$arm/python" <<'LAUNCHER'
#!/bin/sh
arm=$(dirname "$0")
export PYTHONHOME="$arm/root/usr" PYTHONPATH="$arm/site" PYTHONNOUSERSITE=1
exec qemu-aarch64 -cpu cortex-a72 -L "$arm/root" -0 "$0" "$arm/root/usr/bin/python3.11" "$@"
LAUNCHER
    chmod +x "$arm/python"
}

[[ -e $arm/unpacked ]] || unpack_debian_python
describe_cortex_a72
install_mubeta
write_launcher
# Its name keeps this file out of `make test`.
"$python" -m pytest -v tests/arm/on_emulated_pi.py
