#!/usr/bin/env bash
# Unpacks ngspice 46 from Debian's backports into .ngspice/46, beside the system's own.
set -euo pipefail
target="$(cd "$(dirname "$0")/.." && pwd)/.ngspice/46"
[ -e "$target/lib/ngspice/analog.cm" ] && exit 0

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work"
cd "$work"
mkdir -p lists/partial cache/archives/partial

# The backports suite comes from the mirror that this system already uses.
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI) $(RELEASE)' |
    awk -v suite="$suite" '$2 == suite && !seen++ { print $1 }')
echo "deb $mirror $suite-backports main" > sources.list
private=(-o "Dir::Etc::sourcelist=$work/sources.list" -o Dir::Etc::sourceparts=-
    -o "Dir::State::lists=$work/lists" -o "Dir::Cache=$work/cache" -o APT::Sandbox::User=root -qq)
apt-get "${private[@]}" update
apt-get "${private[@]}" download "libngspice0/$suite-backports" "ngspice/$suite-backports"

for package in ./*.deb; do dpkg -x "$package" root; done
rm -rf "$target"
mkdir -p "$target/lib"
cp root/usr/bin/ngspice "$target/"
cp -rL root/usr/lib/*/libngspice.so.0 root/usr/lib/*/ngspice "$target/lib/"
ln -s lib/libngspice.so.0 "$target/"
# The system's start-up file would load its own version's code models, on which this one crashes.
printf 'codemodel %s\n' "$target"/lib/ngspice/*.cm > "$target/spinit"
