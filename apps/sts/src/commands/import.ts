import { importAdfs, importCxf, type CxfOptions } from '#lib/migration';
import { readInput } from './input-file.js';
import { print, type CommonOptions } from './output.js';

export interface ImportOptions extends CommonOptions, CxfOptions {
  readonly out: string;
}

const INCOMPLETE = 3;

export async function importFrom(
  product: 'adfs' | 'cxf',
  files: readonly string[],
  options: ImportOptions,
): Promise<void> {
  const [file = ''] = files;
  const draft = product === 'adfs' ? importAdfs(file, await readInput(file)) : await importCxf(files, options);
  draft.write(options.out);
  const { isComplete: complete, entries, nextSteps } = draft;
  print(options, { complete, entries, nextSteps }, [
    ...draft.reportLines(),
    '',
    `The settings are in ${options.out}/sts.yaml.`,
  ]);
  if (!complete) process.exitCode = INCOMPLETE;
}
