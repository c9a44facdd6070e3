// An STS with a password source, claims sources, request readers, an attribute store and a token store of its own.
// Run it in this folder: node server.mjs
import { hash, timingSafeEqual } from 'node:crypto';
import {
  AttributeStore,
  ClaimsHandler,
  PasswordValidator,
  RequestReader,
  RequestRefused,
  serve,
  StsModule,
  TokenStore,
} from 'keycloak-sts';

/** Lets kiosks in, whose names start with "kiosk-". Every other name still goes to Keycloak or the users file. */
class KioskPasswords extends PasswordValidator {
  handles(username) {
    return username.startsWith('kiosk-');
  }

  async validate(username, password, { site } = {}) {
    if (site !== undefined && username !== `kiosk-${site}`) return { refused: 'the kiosk is not at that site' };
    const digest = (text) => hash('sha256', text, 'buffer');
    const expected = process.env.KIOSK_PASSWORD;
    if (!expected || !timingSafeEqual(digest(password), digest(expected))) return { refused: 'not the kiosk password' };
    return { principal: { source: 'kiosk', id: username, name: username } };
  }
}

/** Supplies the claims whose source is "site" in sts.yaml. */
class SiteClaims extends ClaimsHandler {
  sources = ['site'];

  async values({ principal }) {
    return principal.source === 'kiosk' ? [principal.name.slice('kiosk-'.length)] : [];
  }
}

/** Reads <Site xmlns="urn:example:kiosk">lobby</Site> in a request, for KioskPasswords. */
class SiteReader extends RequestReader {
  handles({ namespace, name }) {
    return namespace === 'urn:example:kiosk' && name === 'Site';
  }

  read({ text }) {
    return { values: { site: text } };
  }
}

/** Reads <Claims Dialect="urn:example:purpose"><Purpose code="audit"/></Claims>, and asks for the claim "purpose". */
class PurposeReader extends RequestReader {
  handles({ name, attributes }) {
    return name === 'Claims' && attributes.Dialect === 'urn:example:purpose';
  }

  read({ children: [purpose, another] }) {
    const code = purpose?.name === 'Purpose' && !another ? purpose.attributes.code : undefined;
    if (!['audit', 'payment'].includes(code))
      throw new RequestRefused('Send one Purpose, with the code audit or payment.');
    return { claims: [{ uri: 'https://example.org/claims/purpose', optional: false }], values: { purpose: code } };
  }
}

/** Puts that purpose into the token. The caller has chosen it, so it could never become a role or a user's name. */
class PurposeClaims extends ClaimsHandler {
  sources = ['purpose'];

  async values() {
    return [];
  }

  async fromRequest(_query, { purpose }) {
    return purpose === undefined ? [] : [{ value: purpose }];
  }
}

/** Answers the claim rules in doors.rules, which name store = "Doors". */
class Doors extends AttributeStore {
  name = 'Doors';

  problemWith(query, types) {
    return query === 'doors of {0}' && types === 1 ? undefined : 'the only query is "doors of {0}", with one type';
  }

  async query({ parameters: [account] }) {
    return [account.endsWith('kiosk-lobby') ? ['front', 'lift'] : []];
  }
}

/** Shows the contract. A real store must outlive the process, and must shed what has expired. */
class MemoryStore extends TokenStore {
  shared = false;
  #records = new Map();

  async get(key) {
    const record = this.#records.get(key);
    return record?.expiresAt > Date.now() ? record.value : undefined;
  }

  async put(key, value, expiresAt) {
    this.#records.set(key, { value, expiresAt });
  }

  async add(key, value, expiresAt) {
    if (this.#records.get(key)?.expiresAt > Date.now()) return false;
    this.#records.set(key, { value, expiresAt });
    return true;
  }

  async delete(key) {
    this.#records.delete(key);
  }
}

const providers = [
  KioskPasswords,
  SiteClaims,
  SiteReader,
  PurposeReader,
  PurposeClaims,
  Doors,
  { provide: TokenStore, useClass: MemoryStore },
];
await serve(await StsModule.forRoot({ config: 'sts.yaml', providers }));
