import type { LoadedSettings } from '../load-settings.js';
import type { Path } from '../shape.js';
import type { ErrorAt } from '../validate.js';
import { reasonOf, UserError } from '../user-error.js';

/** Runs a step for one setting, and lays whatever goes wrong at that setting's line. */
export async function forSetting<Result>(
  errorAt: ErrorAt,
  path: Path,
  step: () => Result | Promise<Result>,
  what?: string,
): Promise<Result> {
  try {
    return await step();
  } catch (error) {
    throw error instanceof UserError
      ? error
      : errorAt(path, `${what ? `${what} cannot be used: ` : ''}${reasonOf(error)}`);
  }
}

export type FileAccess = Pick<LoadedSettings, 'errorAt' | 'files'>;

export function fromFile<Result>(
  { errorAt, files }: FileAccess,
  path: Path,
  file: string,
  read: (bytes: Buffer) => Result | Promise<Result>,
): Promise<Result> {
  return forSetting(errorAt, path, () => read(files.read(file)), file);
}
