import { resolve } from 'node:path';
import type { Files } from '#lib/files';
import { reasonOf, UserError } from './user-error.js';
import type { Path, Shape } from './shape.js';
import type { ErrorAt } from './validate.js';

export interface Override {
  readonly path: Path;
  readonly variable: string;
  readonly value: string;
}

export function variableOf(path: Path): string {
  return ['STS', ...path]
    .map((step) =>
      String(step)
        .replace(/([a-z\d])([A-Z])/g, '$1_$2')
        .toUpperCase(),
    )
    .join('_');
}

function readSecret(variable: string, file: string, files: Files): string {
  try {
    return files
      .read(file)
      .toString()
      .replace(/\r?\n$/, '');
  } catch (error) {
    throw new UserError(`${variable}: ${file} cannot be read: ${reasonOf(error)}.`);
  }
}

/** The STS_… variables that are set, for the scalar settings outside lists. An empty one counts as not set. */
export function overridesIn(env: NodeJS.ProcessEnv, shape: Shape, files: Files, path: Path = []): Override[] {
  if (shape.properties)
    return Object.entries(shape.properties).flatMap(([key, inner]) => overridesIn(env, inner, files, [...path, key]));
  if (shape.items || shape.type === 'object') return [];
  const variable = variableOf(path);
  const value = env[variable];
  const file = shape.writeOnly ? env[`${variable}_FILE`] : undefined;
  if (value && file) throw new UserError(`${variable} and ${variable}_FILE are both set. Set one.`);
  if (file) return [{ path, variable: `${variable}_FILE`, value: readSecret(`${variable}_FILE`, file, files) }];
  // Kubernetes sets STS_PORT=tcp://… in every pod beside a service named sts.
  if (!value || value.startsWith('tcp://')) return [];
  return [{ path, variable, value: shape.format === 'path' ? resolve(value) : value }];
}

/** Replaces ${NAME}. $${ stands for the two characters themselves. */
export function substitute(text: string, env: NodeJS.ProcessEnv, path: Path, errorAt: ErrorAt): string {
  return text.replace(/\$\$\{|\$\{(\w+)\}/g, (_, name?: string) => {
    if (name === undefined) return '${';
    const value = env[name];
    if (value === undefined) throw errorAt(path, `the environment variable ${name} is not set`);
    return value;
  });
}
