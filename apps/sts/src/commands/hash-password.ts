import { hashPassword } from '#lib/users-file';
import { print, type CommonOptions } from './output.js';
import { readPassword } from './password.js';

export async function printHash(options: CommonOptions & { readonly passwordStdin?: boolean }): Promise<void> {
  const passwordHash = await hashPassword(await readPassword('The password', 'STS_PASSWORD', options.passwordStdin));
  print(options, { passwordHash }, [passwordHash]);
}
