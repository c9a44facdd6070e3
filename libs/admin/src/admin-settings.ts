import type { X509Certificate } from 'node:crypto';

export abstract class AdminSettings {
  abstract readonly version: string;
  /** What to hand to clients. */
  abstract readonly addresses: readonly { readonly purpose: string; readonly url: string }[];
  /** Whether this process is one of several `workers`. */
  abstract readonly isWorker: boolean;
  /** What is wrong with the files and the metadata of parties and issuers. */
  abstract problems(): readonly string[];
  /** The settings in force, with every secret hidden. */
  abstract shown(): object;
  abstract tlsCertificate(): X509Certificate | undefined;
}
