#!/usr/bin/env bash
# Succeeds if the port in $1 answers the path in $2 with 200. Keycloak's image has no curl.
set -e
exec 3<>"/dev/tcp/127.0.0.1/$1"
printf 'GET %s HTTP/1.0\r\nHost: localhost\r\n\r\n' "$2" >&3
read -r _ status _ <&3
[ "$status" = 200 ]
