import { readFileSync } from 'node:fs';
import type { Path } from '../shape.js';
import type { Complain } from '../validate.js';
import { reasonOf, UserError } from '../user-error.js';

/** Runs a step for one setting, and lays whatever goes wrong at that setting's line. */
export async function forSetting<Result>(
  complain: Complain,
  path: Path,
  step: () => Result | Promise<Result>,
  what?: string,
): Promise<Result> {
  try {
    return await step();
  } catch (error) {
    throw error instanceof UserError
      ? error
      : complain(path, `${what ? `${what} cannot be used: ` : ''}${reasonOf(error)}`);
  }
}

export function fromFile<Result>(
  complain: Complain,
  path: Path,
  file: string,
  read: (bytes: Buffer) => Result | Promise<Result>,
): Promise<Result> {
  return forSetting(complain, path, () => read(readFileSync(file)), file);
}
