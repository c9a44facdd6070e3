import type { z } from 'zod';
import { UserError } from './user-error.js';
import { shapeAt, type Path, type Shape } from './shape.js';

/** Says where a setting stands and what is wrong with it. It never quotes a value: that may be a secret. */
export type ErrorAt = (path: Path, problem: string) => UserError;

const KINDS: Readonly<Record<string, string>> = {
  string: 'text',
  int: 'a whole number',
  number: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'settings, as name: value',
};

function describe(issue: z.core.$ZodIssue, shape: Shape, errorAt: ErrorAt): UserError[] {
  if (issue.code === 'unrecognized_keys') {
    const known = Object.keys(shapeAt(shape, issue.path)?.properties ?? {}).join(', ');
    return issue.keys.map((key) => errorAt([...issue.path, key], `unknown setting; expected one of ${known}`));
  }
  if (issue.code !== 'invalid_type') return [errorAt(issue.path, issue.message.replace(/^[^:]*: (?=expected)/, ''))];
  const absent = issue.input === undefined ? 'missing; ' : issue.input === null ? 'no value; ' : '';
  return [errorAt(issue.path, `${absent}expected ${KINDS[issue.expected] ?? issue.expected}`)];
}

export function validate<Output>(value: unknown, schema: z.ZodType<Output>, shape: Shape, errorAt: ErrorAt): Output {
  const result = schema.safeParse(value, { reportInput: true });
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap((issue) => describe(issue, shape, errorAt));
  throw new UserError(
    problems
      .slice(0, 20)
      .map(({ message }) => message)
      .join('\n'),
  );
}
