import { readFileSync } from 'node:fs';
import { parse } from 'yaml';

export const services: Record<string, any> = parse(readFileSync('docker-compose.yml', 'utf8'), {
  merge: true,
}).services;

/** A name of its own keeps the test away from the containers and volumes of a demo. */
export const PROJECT = `keycloak-sts-test-${process.pid}`;
export const COMPOSE_OPTIONS = ['--file=docker-compose.yml', `--project-name=${PROJECT}`, '--profile=cluster'];

/** What Compose calls the image that it builds for a service. */
export const imageOf = (service: string) => `${PROJECT}-${service}`;

/** A container engine that holds the compose file's images. Each function runs a command, and returns its output. */
export interface Engine {
  /** `docker` or `podman`. */
  cli(...args: string[]): Promise<string>;
  compose(...args: string[]): Promise<string>;
  /** Runs where the published ports are. */
  curl(...args: string[]): Promise<string>;
  stop(): Promise<unknown>;
}
