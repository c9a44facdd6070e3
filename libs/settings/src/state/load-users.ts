import { normalizeUserName, type FileUser } from '#lib/trust';
import { UsersSchema } from '../schema.js';
import { nameOf, shapeOf } from '../shape.js';
import { validate, type ErrorAt } from '../validate.js';
import { YamlFile } from '../yaml-file.js';
import { UserError } from '../user-error.js';

export function loadUsers(name: string | undefined): Map<string, FileUser> {
  const users = new Map<string, FileUser>();
  if (name === undefined) return users;
  const file = new YamlFile(name);
  // A password with a comma in { } is read as a further key, so an unknown key is not quoted.
  const errorAt: ErrorAt = (path, problem) =>
    new UserError(
      `${name}, line ${file.lineOf(path)}: ${nameOf(problem.startsWith('unknown') ? path.slice(0, -1) : path) || 'the file'}: ${problem}.`,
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
