import type { EntryLink } from '#lib/accounts';
import { AUTHORITATIVE, factsOf, StsError, unknown, userEditable, type Fact, type Provenance } from '#lib/trust';
import type { Domain } from './domain.js';
import { valuesOf, type Entry } from './entry.js';
import { groupSidsOf } from './group-names.js';

/** Most of the property sets Personal Information and Web Information, which a domain lets users write by default. */
const SELF_WRITABLE =
  /^(assistant|c|facsimileTelephoneNumber|homePhone|homePostalAddress|info|ipPhone|l|mobile|other(FacsimileTelephoneNumber|HomePhone|IpPhone|Mobile|Pager|Telephone)|pager|personalTitle|physicalDeliveryOfficeName|post(alAddress|alCode|OfficeBox)|registeredAddress|st|street|streetAddress|telephoneNumber|thumbnailPhoto|url|userCert(ificate)?|userSMIMECertificate|wWWHomePage)$/i;

/** The attribute that must be read for a name in a query. */
export function attributeFor(name: string): string {
  return name.replace(/\(.*/, '');
}

/** An entry's attributes as AD FS's rules see them, each with its provenance. */
export class EntryAttributes {
  /** With `trustsUsers`, what users can edit counts as authoritative. */
  constructor(
    readonly domain: Domain,
    private readonly trustsUsers: boolean,
  ) {}

  async ownEntry(link: EntryLink, attributes: readonly string[], fresh: boolean): Promise<Entry> {
    const entry = await this.domain.entryOf(link, attributes.map(attributeFor), fresh);
    if (entry) return entry;
    throw new StsError(
      'RequestFailed',
      'The user is disabled or does not exist.',
      'the entry is deleted in the directory',
    );
  }

  /** `link` is given if the entry is the user's own. */
  async factsOf(entry: Entry, name: string, link?: EntryLink): Promise<Fact[]> {
    const { names, dnsName, groups } = this.domain;
    const form = /^tokenGroups(?:\((\w+)\))?$/i.exec(name)?.map((part) => part?.toLowerCase());
    if (form?.[1] === 'sid') return factsOf(groupSidsOf(entry), AUTHORITATIVE);
    if (form)
      return groups.of(entry, form[1] && (form[1].startsWith('domain') ? names.name : (names.dnsName ?? dnsName)));
    const syntax = await this.domain.syntaxOf(name);
    if (!syntax) return factsOf([], unknown(`the directory's schema has no attribute ${name}`));
    return factsOf(valuesOf(entry, name, syntax), await this.provenanceOf(name, link));
  }

  private async provenanceOf(name: string, link: EntryLink | undefined): Promise<Provenance> {
    if (this.trustsUsers) return AUTHORITATIVE;
    if (SELF_WRITABLE.test(name)) return userEditable(`Active Directory lets users edit their own ${name}`);
    return link ? link.provenanceOf(name) : AUTHORITATIVE;
  }
}
