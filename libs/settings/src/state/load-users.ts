import type { Files } from '#lib/files';
import { normalizeUserName, type FileUser } from '#lib/trust';
import { UsersSchema } from '../schema.js';
import { nameOf, shapeOf } from '../shape.js';
import { validate, type ErrorAt } from '../validate.js';
import { lineOf, readYaml } from '../yaml-file.js';
import { UserError } from '../user-error.js';

export function loadUsers(name: string | undefined, files: Files): Map<string, FileUser> {
  const users = new Map<string, FileUser>();
  if (name === undefined) return users;
  const file = readYaml(name, files);
  // A password with a comma in { } is read as a further key, so an unknown key is not quoted.
  const errorAt: ErrorAt = (path, problem) =>
    new UserError(
      `${name}, line ${lineOf(file.lines, path)}: ${nameOf(problem.startsWith('unknown') ? path.slice(0, -1) : path) || 'the file'}: ${problem}.`,
    );
  for (const [index, user] of validate(file.value, UsersSchema, shapeOf(UsersSchema), errorAt).entries()) {
    const key = normalizeUserName(user.username);
    if (!user.password === !user.passwordHash)
      throw errorAt(
        [index, 'password'],
        user.password ? 'expected it or passwordHash, not both' : 'missing; expected text, or passwordHash',
      );
    if (users.has(key)) throw errorAt([index, 'username'], 'an earlier user has the same name');
    users.set(key, { ...user, roles: [...new Set(user.roles)] });
  }
  return users;
}
