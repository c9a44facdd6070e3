import { hash } from 'node:crypto';
import { findClaim, isSignInPath, type ClaimDefinition, type Keys, type RelyingParty } from '#lib/trust';
import { SHAPE, type LoadedSettings } from '../load-settings.js';
import type { Surroundings } from '../metadata/party-from-entity.js';
import { filesIn } from '../read-values.js';
import { shapeAt, type Path, type Shape } from '../shape.js';
import type { Compiled } from '../state/compiled.js';
import type { RuleFiles } from '../state/load-rules.js';
import type { ErrorAt } from '../validate.js';
import { DEFAULT_CIPHER, loadCertificate, loadParty, nameIdRule, type WrittenParty } from './load-party.js';

export const PARTY_SHAPE = shapeAt(SHAPE, ['relyingParties', 0]) as Shape;

function checkClaimNames(party: RelyingParty, claims: readonly ClaimDefinition[], path: Path, errorAt: ErrorAt): void {
  for (const list of ['claims', 'defaultClaims'] as const) {
    const unknown = party[list]?.findIndex((name) => !findClaim(claims, name)) ?? -1;
    if (unknown >= 0)
      throw errorAt(
        [...path, list, unknown],
        `expected the URI or the name of a claim: ${claims.map(({ name }) => name).join(', ')}`,
      );
  }
}

/** Compiles parties under one version of the other settings. One whose settings and files are unchanged is taken over. */
export class PartyCompiler {
  private constructor(
    readonly fallback: RelyingParty,
    readonly surroundings: Surroundings,
    private readonly rules: RuleFiles,
    private readonly compiled: Compiled,
    private readonly context: string,
  ) {}

  static async of(
    loaded: LoadedSettings,
    claims: readonly ClaimDefinition[],
    keys: Keys,
    rules: RuleFiles,
    compiled: Compiled,
  ): Promise<PartyCompiler> {
    const { settings, errorAt, files } = loaded;
    const { noAudience, tokenLifetimeSeconds, maxTokenLifetimeSeconds, additionalAuthenticationRules: file } = settings;
    const factorRules = await rules.load(file, 'second factor', ['additionalAuthenticationRules'], loaded);
    const fallback: RelyingParty = {
      secondFactorRules: factorRules ? [factorRules] : [],
      name: 'any',
      matches: () => true,
      lifetimeSeconds: tokenLifetimeSeconds,
      maxLifetimeSeconds: Math.max(tokenLifetimeSeconds, maxTokenLifetimeSeconds),
      ...noAudience,
      certificate: await loadCertificate(noAudience?.certificate, ['noAudience', 'certificate'], loaded),
      nameId: noAudience ? nameIdRule(noAudience, undefined, ['noAudience'], errorAt) : { source: 'username' },
      encrypt: false,
      encryptionAlgorithm: DEFAULT_CIPHER,
    };
    checkClaimNames(fallback, claims, ['noAudience'], errorAt);
    const servesBrowsers =
      settings.keycloak !== undefined && !settings.endpoints.some(({ path }) => isSignInPath(path));
    const surroundings = { claims, signingKey: keys.active, servesBrowsers };
    const context = [
      tokenLifetimeSeconds,
      maxTokenLifetimeSeconds,
      file,
      file && files.digest(file),
      rules.partnerDigests,
    ];
    return new PartyCompiler(
      fallback,
      surroundings,
      rules,
      compiled,
      hash('sha256', JSON.stringify(context), 'base64'),
    );
  }

  async compile(party: WrittenParty): Promise<RelyingParty> {
    const { written, path, errorAt, files } = party;
    const { claims, signingKey, servesBrowsers } = this.surroundings;
    const digests = filesIn(written, PARTY_SHAPE).map((file) => files.digest(file));
    const own = await this.compiled.get([written, digests, this.context], () =>
      loadParty(party, this.fallback, this.rules, servesBrowsers),
    );
    checkClaimNames(own, claims, path, errorAt);
    if (own.signatureAlgorithm && signingKey.certificate.publicKey.asymmetricKeyType !== 'rsa')
      throw errorAt([...path, 'signatureAlgorithm'], 'needs an RSA signing key');
    return own;
  }
}
