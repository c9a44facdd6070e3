import type { X509Certificate } from 'node:crypto';
import { isStrongEnough, openPkcs12, readCertificates, readPkcs12 } from '#lib/certificates';
import type { Draft } from '../draft.js';
import { quoted } from './command.js';
import { certificatesInJks, type StoredCertificate } from './jks.js';
import type { Spring } from './spring/context.js';
import { read } from './spring/files.js';

const NEW_PASSWORD = 'changeit';

/** What a key is for. */
export interface KeyUse {
  /** In the report. */
  readonly name: string;
  readonly file: string;
  /** What to do if the old key cannot be used. */
  readonly otherwise: string;
}

function weaknessOf({ publicKey, validTo }: X509Certificate): string | undefined {
  const flaws = [
    !isStrongEnough(publicKey) && `has ${publicKey.asymmetricKeyDetails?.modulusLength} bits, where 2048 are needed`,
    Date.parse(validTo) < Date.now() &&
      `has a certificate that expired on ${new Date(validTo).toISOString().slice(0, 10)}`,
  ].filter(Boolean);
  return flaws.length > 0 ? `It ${flaws.join(', and ')}.` : undefined;
}

async function entriesInPkcs12(bytes: Buffer, password?: string): Promise<StoredCertificate[] | undefined> {
  const store = await openPkcs12(bytes, password).catch(() => undefined);
  // The others are links of a key's chain, which keytool names by their subjects.
  const named = store?.certificates.filter(({ alias }) => alias !== '' && !alias.includes('='));
  return named?.map((it) => ({ ...it, hasKey: store?.keys.some(({ alias }) => alias === it.alias) ?? false }));
}

async function entriesInPem(bytes: Buffer): Promise<StoredCertificate[] | undefined> {
  try {
    return (await readCertificates(bytes)).map((certificate) => ({ alias: '', certificate, hasKey: false }));
  } catch {
    return undefined;
  }
}

/** A key store of the old server. A private key in JKS is left to keytool. */
export class JavaKeyStore {
  private constructor(
    /** Its path or, if it is not found, its location. */
    readonly file: string,
    private readonly isFound: boolean,
    private readonly password: string | undefined,
    private readonly isPkcs12: boolean,
    /** Absent if it cannot be opened. */
    private readonly entries: readonly StoredCertificate[] | undefined,
  ) {}

  static async open(location: string, password: string | undefined, spring: Spring): Promise<JavaKeyStore> {
    const file = spring.find(location);
    if (!file) return new JavaKeyStore(location, false, password, false, undefined);
    const bytes = read(file);
    const inPkcs12 = await entriesInPkcs12(bytes, password);
    const entries = inPkcs12 ?? certificatesInJks(bytes) ?? (await entriesInPem(bytes));
    return new JavaKeyStore(file, true, password, inPkcs12 !== undefined, entries);
  }

  /** Why it cannot be read, and the cure. */
  get problem(): string | undefined {
    if (!this.isFound) return `${this.file} is not found. Add it to the command.`;
    return this.entries
      ? undefined
      : `${this.file} cannot be opened. Correct its password, or convert it to PKCS#12 with keytool -importkeystore, and import again.`;
  }

  get certificates(): X509Certificate[] {
    return this.entries?.map(({ certificate }) => certificate) ?? [];
  }

  /** The certificates that it holds without a key. */
  get trusted(): X509Certificate[] {
    return this.entries?.filter(({ hasKey }) => !hasKey).map(({ certificate }) => certificate) ?? [];
  }

  /** The certificate of a private key. Without an alias, that of its only one. */
  keyEntry(alias: string | undefined): StoredCertificate | undefined {
    const [entry, another] =
      this.entries?.filter((it) => it.hasKey && it.alias.toLowerCase() === (alias ?? it.alias).toLowerCase()) ?? [];
    return another ? undefined : entry;
  }

  /** A setting such as `signing`. Nothing if the key cannot be used. */
  async key(
    written: string | undefined,
    { name, file: copy, otherwise }: KeyUse,
    draft: Draft,
  ): Promise<object | undefined> {
    const { file, password, isPkcs12 } = this;
    const alias = written ?? this.keyEntry(written)?.alias;
    const certificate = isPkcs12
      ? (await readPkcs12(read(file), password, alias).catch(() => undefined))?.certificates[0]
      : this.keyEntry(alias)?.certificate;
    const problem = certificate
      ? weaknessOf(certificate)
      : this.entries && `${file} holds no ${alias ? `private key named ${alias}` : 'single private key'}.`;
    if (problem) return void draft.report(name, 'left out', problem, otherwise);
    if (isPkcs12) {
      draft.report(name, 'carried over');
      return { pkcs12: draft.copyFile(copy, read(file)), alias, password };
    }
    const which = alias === undefined ? '' : ` -srcalias ${quoted(alias)}`;
    draft.report(
      name,
      'changed',
      `${this.isFound ? 'Its store is not PKCS#12, or cannot be opened here.' : `${file} is not found, so correct its path below.`} In the new folder, run this. It asks for the old store's password, and for the key's if that differs:`,
      `keytool -importkeystore -srckeystore ${quoted(file)}${which} -destkeystore ${copy} -deststoretype PKCS12 -deststorepass ${NEW_PASSWORD} -destkeypass ${NEW_PASSWORD} && chmod 600 ${copy}`,
    );
    return { pkcs12: copy, alias, password: NEW_PASSWORD };
  }

  /** The path of a certificate's file. Nothing if the store lacks it, or if its key is weak. */
  certificate(alias: string, draft: Draft): string | undefined {
    const found = this.entries?.find(
      (it) => it.alias.toLowerCase() === alias.toLowerCase() && isStrongEnough(it.certificate.publicKey),
    );
    if (this.entries) return found && draft.addFile('certificates', alias, 'crt', found.certificate.toString());
    const path = `${alias.replace(/[^\w-]+/g, '-').slice(0, 40)}.crt`;
    const name = `the certificate ${alias}`;
    if (!draft.entries.some((it) => it.name === name))
      draft.report(
        name,
        'changed',
        `${this.problem} Or run this in the new folder:`,
        `keytool -exportcert -rfc -keystore ${quoted(this.file)} -alias ${quoted(alias)} -file ./${path}`,
      );
    return path;
  }
}
