import { text } from 'node:stream/consumers';
import { UserError } from '#lib/settings';

/** From standard input, a variable or a prompt. Never from an argument, which other users of the machine can see. */
export async function readPassword(message: string, variable: string, fromStdin: boolean = false): Promise<string> {
  const given = fromStdin ? undefined : process.env[variable];
  if (given) return given;
  if (process.stdin.isTTY) return (await import('@inquirer/password')).default({ message }, { output: process.stderr });
  const piped = (await text(process.stdin)).replace(/\r?\n$/, '');
  if (!piped) throw new UserError(`A password is needed. Type it at a terminal, pipe it in, or set ${variable}.`);
  return piped;
}
