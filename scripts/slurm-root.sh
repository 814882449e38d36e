#!/usr/bin/env bash
# Unpacks the Slurm of a Debian release into a folder of its own, and prints that folder, which is
# a value for SLURM_TEST_ROOT. Nothing is installed on this machine.
set -euo pipefail

suite=${1:?Name a release of Debian, such as trixie or forky.}
cache=${SLURM_TEST_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/waldur-site-agent/slurm}
# Slurm, and what the tests' own scripts and jobs call.
packages=(slurmdbd slurmctld slurmd slurm-client base-files bash dash coreutils util-linux)

unpack() {
  local apt=$root.apt mirror
  rm -rf "$apt" "$root.partial"
  mkdir -p "$apt"/{lists,archives}/partial "$root.partial"
  # The mirror from which this machine takes its own release.
  mirror=$(
    . /etc/os-release
    apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $VERSION_CODENAME" | sed -n 1p
  )
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] ${mirror:?} $suite main" >"$apt/sources.list"
  touch "$apt/status"
  local options=(
    -qq -o Dir::Etc::SourceList="$apt/sources.list" -o Dir::Etc::SourceParts=/dev/null
    -o Dir::State::Lists="$apt/lists" -o Dir::State::status="$apt/status" -o Dir::Cache="$apt"
    -o Acquire::Languages=none -o Acquire::IndexTargets::deb::DEP-11::DefaultEnabled=false
    -o Debug::NoLocking=true -o APT::Sandbox::User="$(id -un)"
  )
  apt-get "${options[@]}" update --error-on=any
  apt-get "${options[@]}" install --yes --download-only --no-install-recommends "${packages[@]}"

  cd "$root.partial"
  for package in "$apt"/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink --exclude=./usr/share/{doc,locale}
  done
  # What the packages' scripts would have made.
  touch etc/passwd etc/group
  echo '127.0.0.1 localhost' >etc/hosts
  for program in usr/sbin/*-wlm; do ln -sr "$program" "${program%-wlm}"; done
  mv "$root.partial" "$root"
  rm -rf "$apt"
}

mkdir -p "$cache"
root=$(realpath "$cache")/$suite
exec 9>"$root.lock"
flock 9
[ -d "$root" ] || unpack >&2
echo "$root"
