// Runs Node with the given arguments, in the release that the Dockerfile names. Its children get the same Node.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { condaPrograms } from './conda.js';

const [, release] = /^FROM node:(\d+)/.exec(readFileSync('docker/Dockerfile', 'utf8')) ?? [];
if (!release) throw new Error('docker/Dockerfile does not start from a release of Node.');
const programs = await condaPrograms('nodejs', release);
const env = { ...process.env, PATH: programs + delimiter + process.env.PATH };
const { status } = spawnSync(join(programs, 'node'), process.argv.slice(2), { stdio: 'inherit', env });
process.exit(status ?? 1);
