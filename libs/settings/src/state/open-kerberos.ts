import type { Acceptor } from '#lib/kerberos';
import type { LoadedSettings } from '../load-settings.js';
import { forSetting } from './files.js';

/** Loads GSSAPI only if it is set up. */
export async function openKerberos({
  settings: { kerberos, publicUrl },
  errorAt,
}: LoadedSettings): Promise<Acceptor | undefined> {
  if (!kerberos) return undefined;
  const library = await import('#lib/kerberos');
  return forSetting(
    errorAt,
    ['kerberos', 'keytab'],
    () => new library.Acceptor(kerberos, new URL(publicUrl).hostname),
    kerberos.keytab,
  );
}
