// Mutates good requests, and feeds the readers any bytes. npm run fuzz -- [--seconds 300] [--seed N]
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { canonicalize, decodeXml, parseDateTime, parseXml, XmlError } from '#lib/xml';
import { mutate, mutation } from '../support/arbitraries.js';
import { startCorpus } from '../support/corpus.js';
import { cleanUp } from '../support/sts.js';

const { values } = parseArgs({
  options: { seconds: { type: 'string', default: '300' }, seed: { type: 'string', default: String(Date.now() % 1e9) } },
});
const { requests, problemWith } = await startCorpus();
const samples = requests.map(([, make]) => make(String));
const findings = new Map<string, string>();
const note = (problem: string | undefined) => problem && findings.set(problem.split('\n', 2).join('\n'), problem);

function readAnyBytes(bytes: Buffer, charset: string | undefined) {
  try {
    const once = canonicalize(parseXml(decodeXml(bytes, charset)));
    if (canonicalize(parseXml(once)) !== once)
      note(`The canonical form changes when it is read again\n\n${bytes.toString('base64')}`);
    parseDateTime(bytes.toString(), 'time');
  } catch (error) {
    if (!(error instanceof XmlError)) note(`${(error as Error).stack}\n${bytes.toString('base64')}`);
  }
}

const testCase = fc.tuple(
  fc.noBias(fc.nat()),
  fc.array(mutation, { minLength: 1, maxLength: 3 }),
  fc.uint8Array({ maxLength: 12 }),
  fc.constantFrom(undefined, 'utf-8', 'latin1', 'shift_jis', 'utf-7', 'constructor', '_dbcs'),
);
let count = 0;
for (let seed = Number(values.seed), end = Date.now() + Number(values.seconds) * 1000; Date.now() < end; seed++) {
  const run = async ([index, changes, noise, charset]: [number, number[][], Uint8Array, string | undefined]) => {
    const change = (xml: string) => changes.reduce(mutate, xml);
    const sample = Buffer.from(change(samples[index % samples.length]));
    readAnyBytes(sample, charset);
    sample.set(noise.subarray(0, sample.length), index % Math.max(1, sample.length - noise.length));
    readAnyBytes(sample, charset);
    note(await problemWith(index, change));
    count++;
  };
  await Promise.all(fc.sample(testCase, { seed, numRuns: 16 }).map(run));
}
await cleanUp();
for (const finding of findings.values()) console.log(`${finding}\n`);
console.log(`${count} cases from seed ${values.seed}: ${findings.size} findings`);
process.exitCode = findings.size > 0 ? 1 : 0;
