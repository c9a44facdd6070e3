import { parentPort, workerData } from 'node:worker_threads';
import { Files } from '#lib/files';
import { readSettings } from './load-settings.js';
import type { ThreadResult } from './read-aside.js';

const files = new Files();
const result: ThreadResult = { stamps: files.stamps };
try {
  result.placed = readSettings(workerData as string, files);
} catch (error) {
  result.problem = (error as Error).message;
}
parentPort?.postMessage(result, []);
