import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { availableParallelism } from 'node:os';
import { dirname } from 'node:path';
import { Files } from '#lib/files';
import { UserError } from './user-error.js';
import { crossCheck } from './cross-checks.js';
import { overridesIn, substitute } from './environment.js';
import { withoutSecrets } from './location.js';
import { readValues } from './read-values.js';
import { SettingsSchema, type Settings, type WrittenSettings } from './schema.js';
import { isRecord, mapTexts, nameOf, shapeOf, type Path } from './shape.js';
import type { ErrorAt } from './validate.js';
import { lineOf, readYaml, type Lines } from './yaml-file.js';

export const DEFAULT_FILE = 'sts.yaml';
export const SHAPE = shapeOf(SettingsSchema);

export interface LoadedSettings {
  readonly settings: Settings;
  readonly errorAt: ErrorAt;
  /** Every file that the settings name is read through this. */
  readonly files: Files;
}

/** Where each setting was written: in a line of a file, or in a variable. */
export interface Places {
  readonly file?: { readonly name: string; readonly lines: Lines };
  readonly variables: ReadonlyMap<string, string>;
}

/** Plain data, which can be sent to another thread or process. */
export interface PlacedSettings {
  readonly settings: Settings;
  readonly places: Places;
}

export function findSettingsFile(given: string | undefined): string | undefined {
  return given ?? (process.env.STS_CONFIG || (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined));
}

function withValue(holder: unknown, [step, ...rest]: Path, value: string): unknown {
  if (step === undefined) return value;
  const record = holder ?? {};
  return isRecord(record) ? { ...record, [step]: withValue(record[String(step)], rest, value) } : holder;
}

function withDerived(written: WrittenSettings): Settings {
  const { host, port, tls } = written;
  const name = host === '0.0.0.0' || host === '::' ? 'localhost' : isIPv6(host) ? `[${host}]` : host;
  const publicUrl = written.publicUrl ?? `${tls ? 'https' : 'http'}://${name}:${port}`;
  return {
    ...written,
    workers: written.workers || availableParallelism(),
    publicUrl,
    issuer: written.issuer ?? publicUrl,
  };
}

export function errorAtOf({ file, variables }: Places): ErrorAt {
  return (path, problem) => {
    const place =
      variables.get(nameOf(path)) ??
      (file ? `${file.name}, line ${lineOf(file.lines, path)}` : `No ${DEFAULT_FILE} here and no --config`);
    return new UserError(`${place}: ${nameOf(path) || 'the file'}: ${problem}.`);
  };
}

export function readSettings(given: string | undefined, files: Files): PlacedSettings {
  const name = findSettingsFile(given);
  const file = name === undefined ? undefined : { name, ...readYaml(name, files) };
  const overrides = overridesIn(process.env, SHAPE, files);
  const variables = new Map(overrides.map(({ path, variable }) => [nameOf(path), variable]));
  const places = { file: file && { name: file.name, lines: file.lines }, variables };
  const errorAt = errorAtOf(places);
  const inFile = mapTexts(file?.value ?? {}, SHAPE, (text, _, path) =>
    text.includes('${') && !variables.has(nameOf(path)) ? substitute(text, process.env, path, errorAt) : text,
  );
  const merged = overrides.reduce((holder, { path, value }) => withValue(holder, path, value), inFile);
  const settings = withDerived(readValues(merged, SettingsSchema, SHAPE, dirname(name ?? DEFAULT_FILE), errorAt));
  crossCheck(settings, errorAt);
  return { settings, places };
}

export function loadSettings(given: string | undefined): LoadedSettings {
  const files = new Files();
  const { settings, places } = readSettings(given, files);
  return { settings, errorAt: errorAtOf(places), files };
}

export function hideSecrets(settings: Settings): object {
  return mapTexts(settings, SHAPE, (text, { writeOnly, format }) =>
    writeOnly ? '(hidden)' : format === 'location' ? withoutSecrets(text) : text,
  ) as object;
}
