#!/bin/sh
# Write the settings that Compose needs to .env in the project's root, and show the API keys.
# What is there already stays, so this is safe to run again.
set -eu
cd "$(dirname "$0")/.."
umask 077
touch .env

keep() {  # a name, and its value unless .env has one
  grep -Eq "^(export +)?$1 *=" .env && return
  [ -z "$(tail -c 1 .env)" ] || echo >> .env
  printf "%s='%s'\n" "$1" "$2" >> .env
}

keep HEDGEROW_API_KEYS "${HEDGEROW_API_KEYS:-me:$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')}"
# The data volume is named after the project, and Compose names that after the folder of the
# compose file. Writing it down keeps the data when the file changes or this folder is renamed.
folder=$(basename "$PWD" | tr '[:upper:]' '[:lower:]' | LC_ALL=C tr -cd 'a-z0-9_-' | sed 's/^[_-]*//')
keep COMPOSE_PROJECT_NAME "${COMPOSE_PROJECT_NAME:-${folder:-hedgerow}}"

grep -E '^(export +)?HEDGEROW_API_KEYS *=' .env
