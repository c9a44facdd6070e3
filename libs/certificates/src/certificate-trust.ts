import type { X509Certificate } from 'node:crypto';
import { InvalidToken, subjectOf, type CertificateTrust } from '#lib/trust';
import { forClients, PATH_RULES, untrusted, type PathLink } from './path-rules.js';
import { revocationProblem, type RevocationList } from './revocation.js';
import { loadX509, type X509Library } from './x509.js';

const MAX_PATH_LENGTH = 6;

export interface TrustOptions {
  /** Certificates that are trusted themselves and, if they are CAs, for what they issue. */
  readonly known: readonly X509Certificate[];
  readonly subjectPatterns: readonly ((subject: string) => boolean)[];
  readonly revocationLists: readonly RevocationList[];
  readonly purpose: 'caller' | 'issuer';
}

class PathValidator implements CertificateTrust {
  readonly known: readonly X509Certificate[];
  private readonly parsed = new WeakMap<X509Certificate, PathLink['parsed']>();

  constructor(
    private readonly options: TrustOptions,
    private readonly x509: X509Library,
  ) {
    this.known = options.known;
  }

  check(leaf: X509Certificate, chain: readonly X509Certificate[]): void {
    const { subjectPatterns, revocationLists, purpose } = this.options;
    const rules = purpose === 'caller' ? [...PATH_RULES, forClients] : PATH_RULES;
    const path = this.buildPath(leaf, chain);
    for (const [height, certificate] of path.entries()) {
      const link = { certificate, parsed: this.parse(certificate), height, isListed: this.known.includes(certificate) };
      const issuer = path[height + 1];
      const problem =
        rules.map((rule) => rule(link, this.x509)).find(Boolean) ||
        (issuer && revocationProblem(certificate, issuer, revocationLists));
      if (problem) throw untrusted(certificate, problem);
    }
    const subject = subjectOf(leaf);
    if (subject === '') throw untrusted(leaf, 'has no subject');
    if (subjectPatterns.length > 0 && !subjectPatterns.some((matches) => matches(subject))) {
      throw untrusted(leaf, 'matches none of the subjectPatterns');
    }
  }

  /** Goes on past a listed certificate while its issuer is listed too, so that the issuer's CRL counts. */
  private buildPath(leaf: X509Certificate, chain: readonly X509Certificate[]): X509Certificate[] {
    const path: X509Certificate[] = [];
    let next: X509Certificate | undefined = this.known.find(({ raw }) => raw.equals(leaf.raw)) ?? leaf;
    while (next && path.length < MAX_PATH_LENGTH) {
      const current: X509Certificate = next;
      path.push(current);
      const candidates: readonly X509Certificate[] = this.known.includes(current)
        ? this.known
        : [...this.known, ...chain];
      // OpenSSL matches the names and checks the signature. A renewed CA is preferred to its expired self.
      const issuers = candidates.filter(
        (it) =>
          !path.includes(it) &&
          it.subject !== current.subject &&
          current.checkIssued(it) &&
          current.verify(it.publicKey),
      );
      next = issuers.find(({ validTo }) => Date.parse(validTo) > Date.now()) ?? issuers[0];
    }
    if (!this.known.includes(path.at(-1) ?? leaf)) throw untrusted(leaf, 'is neither listed nor issued by a listed CA');
    return path;
  }

  private parse(certificate: X509Certificate): PathLink['parsed'] {
    try {
      const parsed = this.parsed.get(certificate) ?? new this.x509.X509Certificate(new Uint8Array(certificate.raw));
      // Extensions are decoded on first use, and that is where a malformed one fails.
      void parsed.extensions;
      this.parsed.set(certificate, parsed);
      return parsed;
    } catch {
      throw new InvalidToken('The certificate cannot be read.');
    }
  }
}

export async function certificateTrust(options: TrustOptions): Promise<CertificateTrust> {
  return new PathValidator(options, await loadX509());
}
