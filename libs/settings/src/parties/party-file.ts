import { dirname, join } from 'node:path';
import type { Files } from '#lib/files';
import { substitute } from '../environment.js';
import { errorAtOf } from '../load-settings.js';
import { readValues } from '../read-values.js';
import type { PartySettings } from '../schema.js';
import { relyingParty } from '../schema/relying-party.js';
import { isRecord, mapTexts } from '../shape.js';
import { UserError } from '../user-error.js';
import type { ErrorAt } from '../validate.js';
import { readYaml, YamlError, type Lines } from '../yaml-file.js';
import { PARTY_SHAPE } from './party-compiler.js';

/** A file of relyingPartiesFolder, as far as it can be read. */
export interface PartyFile {
  readonly lines: Lines;
  readonly written?: PartySettings;
  readonly problem?: string;
  /** For each way in which it names its addresses, a party that is switched off. */
  readonly closed: readonly PartySettings[];
}

/** Editors, and Kubernetes's volumes, keep hidden files beside the real ones. */
export function partyFilesIn(folder: string, files: Files): string[] {
  return files
    .list(folder)
    .filter((name) => /^[^.].*\.ya?ml$/is.test(name))
    .map((name) => join(folder, name));
}

export const errorInFile = (name: string, lines: Lines): ErrorAt =>
  errorAtOf({ file: { name, lines }, variables: new Map() });

function partyIn(texts: unknown, file: string, errorAt: ErrorAt): PartySettings {
  const filled = mapTexts(texts, PARTY_SHAPE, (text, _, path) => substitute(text, process.env, path, errorAt));
  return readValues(filled, relyingParty, PARTY_SHAPE, dirname(file), errorAt);
}

/** Nothing unless all of its addresses can be read. */
function closedPartiesIn(texts: unknown, file: string): PartySettings[] {
  if (!isRecord(texts)) return [];
  const stated = ['audience', 'identifiers', 'audiencePattern'].filter((name) => name in texts);
  const { name, metadata } = texts;
  const addresses = stated.length > 0 ? stated.map((key) => ({ [key]: texts[key] })) : metadata ? [{ metadata }] : [];
  const common = { enabled: 'false', ...(typeof name === 'string' && name !== '' && { name }) };
  try {
    return addresses.map((address) => partyIn({ ...address, ...common }, file, errorInFile(file, [1])));
  } catch {
    return [];
  }
}

export function readPartyFile(file: string, files: Files): PartyFile {
  let [texts, lines]: [unknown, Lines] = [undefined, [1]];
  try {
    ({ value: texts, lines } = readYaml(file, files));
    return { lines, written: partyIn(texts, file, errorInFile(file, lines)), closed: closedPartiesIn(texts, file) };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    // Where the rest of a file cannot be read, it may well have an audience besides its metadata.
    const whole = error instanceof YamlError ? { ...error.before, metadata: undefined } : texts;
    return { lines, problem: error.message.replaceAll('\n', ' '), closed: closedPartiesIn(whole, file) };
  }
}
