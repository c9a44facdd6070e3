import { existsSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import { UserError } from './user-error.js';
import { crossCheck } from './cross-checks.js';
import { overridesIn, substitute, type Override } from './environment.js';
import { isUrl, withoutSecrets } from './location.js';
import { SettingsSchema, type Settings, type WrittenSettings } from './schema.js';
import { isRecord, mapTexts, nameOf, shapeOf, type Path, type Shape } from './shape.js';
import { validate, type ErrorAt } from './validate.js';
import { YamlFile } from './yaml-file.js';

export const DEFAULT_FILE = 'sts.yaml';
const SHAPE = shapeOf(SettingsSchema);

export interface LoadedSettings {
  readonly settings: Settings;
  readonly errorAt: ErrorAt;
}

export function findSettingsFile(given: string | undefined): string | undefined {
  return given ?? (process.env.STS_CONFIG || (existsSync(DEFAULT_FILE) ? DEFAULT_FILE : undefined));
}

function withValue(holder: unknown, [step, ...rest]: Path, value: string): unknown {
  if (step === undefined) return value;
  const record = holder ?? {};
  return isRecord(record) ? { ...record, [step]: withValue(record[String(step)], rest, value) } : holder;
}

function typed(text: string, { type }: Shape): unknown {
  if (type === 'integer' && /^\s*-?\d+\s*$/.test(text)) return Number(text);
  return type === 'boolean' && /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : text;
}

const isPath = (text: string, { format }: Shape): boolean =>
  format === 'path' || (format === 'location' && !isUrl(text));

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

export function loadSettings(given: string | undefined): LoadedSettings {
  const name = findSettingsFile(given);
  const file = name === undefined ? undefined : new YamlFile(name);
  const overrides = overridesIn(process.env, SHAPE);
  const overrideOf = (path: Path): Override | undefined =>
    overrides.find((override) => nameOf(override.path) === nameOf(path));
  const errorAt: ErrorAt = (path, problem) => {
    const place =
      overrideOf(path)?.variable ??
      (file ? `${file.name}, line ${file.lineOf(path)}` : `No ${DEFAULT_FILE} here and no --config`);
    return new UserError(`${place}: ${nameOf(path) || 'the file'}: ${problem}.`);
  };

  const inFile = mapTexts(file?.value ?? {}, SHAPE, (text, _, path) =>
    overrideOf(path) ? text : substitute(text, process.env, path, errorAt),
  );
  const merged = overrides.reduce((holder, { path, value }) => withValue(holder, path, value), inFile);
  const written = validate(mapTexts(merged, SHAPE, typed), SettingsSchema, SHAPE, errorAt);
  const folder = dirname(name ?? DEFAULT_FILE);
  const settings = withDerived(
    mapTexts(written, SHAPE, (text, shape) => (isPath(text, shape) ? resolve(folder, text) : text)) as WrittenSettings,
  );
  crossCheck(settings, errorAt);
  return { settings, errorAt };
}

export function hideSecrets(settings: Settings): object {
  return mapTexts(settings, SHAPE, (text, { writeOnly, format }) =>
    writeOnly ? '(hidden)' : format === 'location' ? withoutSecrets(text) : text,
  ) as object;
}

export function pathsIn(settings: object): string[] {
  const paths: string[] = [];
  mapTexts(settings, SHAPE, (text, shape) => isPath(text, shape) && paths.push(text));
  return paths;
}
