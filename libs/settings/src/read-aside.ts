import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import type { Files } from '#lib/files';
import { findSettingsFile, readSettings, type PlacedSettings } from './load-settings.js';
import { UserError } from './user-error.js';

// A smaller file is read in less time than a thread needs to start.
const MIN_BYTES = 20_000;

export interface ThreadResult {
  readonly stamps: Map<string, string>;
  placed?: PlacedSettings;
  problem?: string;
}

/** Reads a large settings file on another thread, so that requests are served meanwhile. */
export async function readSettingsAside(given: string | undefined, files: Files): Promise<PlacedSettings> {
  const name = findSettingsFile(given);
  if (name === undefined || (files.info(name)?.size ?? 0) < MIN_BYTES) return readSettings(name, files);
  const thread = new Worker(new URL('./read-thread.js', import.meta.url), { workerData: name, execArgv: [] });
  const [{ stamps, placed, problem }] = (await once(thread, 'message')) as [ThreadResult];
  for (const [file, stamp] of stamps) files.stamps.set(file, stamp);
  if (!placed) throw new UserError(problem);
  return placed;
}
