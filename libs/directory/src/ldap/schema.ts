import { guidAsText, isGlobalCatalog, ReadCache } from '#lib/accounts';
import {
  AUTHORITATIVE,
  factsOf,
  unknown,
  userEditable,
  weakerOf,
  weaknessAmong,
  type Fact,
  type Meter,
  type Provenance,
} from '#lib/trust';
import type { ConnectionPool } from './connection-pool.js';
import { bytesOf, valuesOf, type Entry, type Syntax } from './entry.js';
import { escapeValue } from './filter.js';

const SCHEMA_SECONDS = 3600;
// MS-ADTS §3.1.1.2.2.2.
const SYNTAXES: Readonly<Record<string, Syntax>> = { '2.5.5.10': 'binary', '2.5.5.15': 'binary', '2.5.5.17': 'sid' };
/** Personal Information, Phone and Mail Options, Web Information and Private Information (MS-ADTS §3.1.1.2.3.3). */
const SELF_WRITABLE_SETS = [
  '77b5b886-944a-11d1-aebd-0000f80367c1',
  'e45795b2-9455-11d1-aebd-0000f80367c1',
  'e45795b3-9455-11d1-aebd-0000f80367c1',
  '91e647de-d96f-4b70-9557-d63ff4f3ccd8',
];
/** What those sets hold in a new forest, for a server that has no such schema. anr searches some of them. */
const SELF_WRITABLE =
  /^(anr|assistant|c|countryName|facsimileTelephoneNumber|fax|homePhone|homePostalAddress|homeTelephoneNumber|info|(primary)?InternationalISDNNumber|ipPhone|l|localityName|mobile(TelephoneNumber)?|msDS-(cloudExtensionAttribute\d+|GeoCoordinates\w+|HostServiceAccount|SupportedEncryptionTypes|\w*InteractiveLogon\w+)|mSMQ(Digests|SignCertificates)|msPKI(-Credential|AccountCredentials|DPAPI|Roaming)\w*|other(FacsimileTelephoneNumber|HomePhone|IpPhone|Mobile|Pager|Telephone)|pager(TelephoneNumber)?|personalTitle|physicalDeliveryOfficeName|post(alAddress|alCode|OfficeBox)|preferredDeliveryMethod|registeredAddress|st|stateOrProvinceName|street(Address)?|telephoneNumber|teletexTerminalIdentifier|(primary)?TelexNumber|thumbnailPhoto|url|userCert(ificate)?|userSharedFolder(Other)?|userSMIMECertificate|wWWHomePage|x121Address)$/i;
// MS-ADTS §2.2.9 and §2.2.10.
const CONFIDENTIAL = 0x80;
const CONSTRUCTED = 0x4;
const DEFINITION = [
  'attributeSyntax',
  'attributeSecurityGUID',
  'isMemberOfPartialAttributeSet',
  'searchFlags',
  'systemFlags',
];

export interface Attribute {
  readonly syntax: Syntax;
  readonly isSelfWritable: boolean;
  /** Why the server may show nothing of it, although an entry has a value. */
  readonly hidden?: string;
  /** Why the server may show only some of its values. */
  readonly partial?: string;
  /** No filter can test it. */
  readonly isConstructed?: boolean;
}

/** What a directory's schema says of its attributes. */
export class Schema {
  private readonly cache: ReadCache;
  private readonly isGlobalCatalog: boolean;

  /** With `trustsUsers`, what users can edit counts as authoritative. */
  constructor(
    private readonly pool: ConnectionPool,
    private readonly trustsUsers: boolean,
    meter: Meter,
  ) {
    this.cache = new ReadCache(SCHEMA_SECONDS, meter);
    this.isGlobalCatalog = pool.servers.urls.some(isGlobalCatalog);
  }

  /** Nothing for a name that the schema does not have. */
  attribute(name: string): Promise<Attribute | undefined> {
    return this.cache.read(name.toLowerCase(), () => this.define(name));
  }

  /** The values of one attribute of an entry. `written` is what another way of writing it makes of their provenance. */
  async factsOf(entry: Entry, name: string, written: Provenance): Promise<Fact[]> {
    const attribute = await this.attribute(name);
    if (!attribute) return factsOf([], notInSchema(name));
    const values = valuesOf(entry, name, attribute.syntax);
    const shown = values.length === 0 && attribute.hidden ? unknown(attribute.hidden) : AUTHORITATIVE;
    const facts = factsOf(values, weakerOf(weakerOf(this.byRights(name, attribute), shown), written));
    return attribute.partial ? [...facts, { provenance: unknown(attribute.partial) }] : facts;
  }

  /** Which entries a filter finds is as weak as every attribute that it tests. */
  async provenanceOfTests(names: readonly string[]): Promise<Provenance> {
    const provenances = names.map(async (name) => {
      const attribute = await this.attribute(name);
      if (!attribute) return notInSchema(name);
      const hidden =
        attribute.isConstructed && !/^anr$/i.test(name)
          ? `a filter cannot test ${name}`
          : (attribute.hidden ?? attribute.partial);
      return weakerOf(this.byRights(name, attribute), hidden ? unknown(hidden) : AUTHORITATIVE);
    });
    return weaknessAmong(await Promise.all(provenances)) ?? AUTHORITATIVE;
  }

  private byRights(name: string, { isSelfWritable }: Attribute): Provenance {
    return isSelfWritable && !this.trustsUsers
      ? userEditable(`the directory lets users edit their own ${name}`)
      : AUTHORITATIVE;
  }

  private async define(name: string): Promise<Attribute | undefined> {
    if (name === '') return undefined;
    const base = await this.cache.read(' place', async () => {
      const [root] = await this.pool.search({ base: '', attributes: ['schemaNamingContext'] });
      return root && valuesOf(root, 'schemaNamingContext')[0];
    });
    if (!base) {
      const syntax = /^objectSid$/i.test(name) ? 'sid' : /guid$/i.test(name) ? 'binary' : 'text';
      return { syntax, isSelfWritable: SELF_WRITABLE.test(name) };
    }
    const filter = `(&(objectClass=attributeSchema)(lDAPDisplayName=${escapeValue(name)}))`;
    const [definition] = await this.pool.search({ base, filter, attributes: DEFINITION });
    if (!definition) return undefined;
    const text = (field: string): string => valuesOf(definition, field).join();
    const sets = bytesOf(definition, 'attributeSecurityGUID').map(guidAsText);
    const isConstructed = (Number(text('systemFlags')) & CONSTRUCTED) !== 0;
    const isLeftOut = this.isGlobalCatalog && text('isMemberOfPartialAttributeSet') !== 'TRUE';
    return {
      syntax: SYNTAXES[text('attributeSyntax')] ?? 'text',
      isSelfWritable: /^anr$/i.test(name) || sets.some((set) => SELF_WRITABLE_SETS.includes(set)),
      isConstructed: isConstructed && !/^(create|modify)TimeStamp$/i.test(name),
      partial:
        this.isGlobalCatalog && /^member(Of)?$/i.test(name)
          ? 'a global catalog has the members of only the universal groups of other domains'
          : undefined,
      hidden: isLeftOut
        ? `a global catalog does not hold ${name}`
        : Number(text('searchFlags')) & CONFIDENTIAL
          ? `${name} is confidential, so the bind account may not see it`
          : undefined,
    };
  }
}

function notInSchema(name: string): Provenance {
  return unknown(name ? `the directory's schema has no attribute ${name}` : 'a filter names no attribute');
}
