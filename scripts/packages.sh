# shellcheck shell=bash
# Sourced by the other scripts. Finds programs on this machine, and unpacks the Debian
# packages of those that are missing into a private folder. Unpacking needs no root and,
# unlike a system-wide install, never creates or starts a service.

if [ "$(id -u)" = 0 ]; then
  # PostgreSQL runs as nobody, who cannot read root's home.
  cache=${DLQCTL_DEV_CACHE:-/var/cache/dlqctl}
else
  cache=${DLQCTL_DEV_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/dlqctl}
fi
unpacked=$cache/root

say() { printf '%s\n' "$*" >&2; }
die() { say "error: $*"; exit 1; }

# locate PATTERN prints the newest match of an absolute path, from the system or else the private folder.
locate() {
  local root found
  for root in "" "$unpacked"; do
    found=$(compgen -G "$root$1" | sort -V | tail -n 1) || true
    if [ -n "$found" ]; then
      printf '%s\n' "$found"
      return
    fi
  done
  return 1
}

# unpack PACKAGE... fetches the packages, with the dependencies that the system lacks.
unpack() (
  command -v apt-get >/dev/null || die "cannot install $*: there is no apt-get here. Install them, or start Docker."
  say "Installing $* into $unpacked"
  umask 022
  mkdir -p "$cache/lists/partial" "$cache/archives/partial" "$unpacked"
  exec 9>"$cache/lock"
  flock 9
  local log=$cache/apt.log archive
  local apt=(apt-get -y -o "Dir::State::Lists=$cache/lists" -o "Dir::Cache=$cache"
    -o "Dir::Cache::Archives=$cache/archives" -o Debug::NoLocking=1 -o Acquire::Retries=3)
  # One unreachable source fails the update although the others may have all that is needed.
  "${apt[@]}" update >"$log" 2>&1 || true
  if ! "${apt[@]}" install --download-only --no-install-recommends "$@" >>"$log" 2>&1; then
    tail -n 15 "$log" >&2
    die "could not download $*; check the network and apt's sources"
  fi
  for archive in "$cache"/archives/*.deb; do
    dpkg-deb -x "$archive" "$unpacked" || die "could not unpack $archive; is the disk full?"
    rm "$archive"
  done
  # Debian writes Erlang's location into its start script.
  if [ -f "$unpacked/usr/lib/erlang/bin/erl" ]; then
    sed -i "s|ROOTDIR=/usr/lib/erlang\$|ROOTDIR='$unpacked/usr/lib/erlang'|" "$unpacked/usr/lib/erlang/bin/erl"
  fi
)

# install_from_conda PREFIX PACKAGE... makes a private environment from conda-forge, unless it is already whole.
install_from_conda() (
  local prefix=$1
  shift
  umask 022
  mkdir -p "$cache"
  exec 9>"$cache/conda.lock"
  flock 9
  [ ! -f "$prefix/.installed" ] || return 0
  say "Installing $* into $prefix"
  rm -rf "$prefix"
  if ! micromamba create --yes --prefix "$prefix" --override-channels --channel conda-forge "$@" >"$cache/conda.log" 2>&1; then
    tail -n 15 "$cache/conda.log" >&2
    die "could not install $* from conda-forge; check the network, or set DLQCTL_DEV_RABBITMQ=debian"
  fi
  touch "$prefix/.installed"
)

# use_unpacked lets this process and its children run what was unpacked.
use_unpacked() {
  local folder
  [ -d "$unpacked" ] || return 0
  PATH=$PATH:$unpacked/usr/bin
  for folder in "$unpacked"/lib/*-linux-gnu* "$unpacked"/usr/lib/*-linux-gnu*; do
    if [ -d "$folder" ]; then
      export LD_LIBRARY_PATH=${LD_LIBRARY_PATH:+$LD_LIBRARY_PATH:}$folder
    fi
  done
}
