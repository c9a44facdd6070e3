import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { ServerProcess } from '../../tools/servers/server-process.js';
import { filesOf, identity, x509 } from './pki.js';
import type { Realm } from './realm.js';
import { folderWith } from './sts.js';

export const passwordLine = (password: string) =>
  `unicodePwd:: ${Buffer.from(`"${password}"`, 'utf16le').toString('base64')}`;

const lines = (attributes: Record<string, string | string[]>) =>
  Object.entries(attributes)
    .flatMap(([name, values]) => [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`))
    .join('');

/** The names of the domain LABEL.example.org, and LDIF for its entries. */
export function domainNamed(label: string) {
  const base = `DC=${label},DC=example,DC=org`;
  const dnOf = (name: string) => `CN=${name},CN=Users,${base}`;
  return {
    label,
    base,
    realm: `${label}.example.org`.toUpperCase(),
    dn: dnOf,
    /** An enabled account whose password is its name in lower case with "-password". */
    person: (name: string, attributes = {}, password = `${name.toLowerCase()}-password`) =>
      `dn: ${dnOf(name)}\nobjectClass: user\n${passwordLine(password)}\n${lines({
        sAMAccountName: name,
        userAccountControl: '512',
        userPrincipalName: `${name.toLowerCase()}@${label}.example.org`,
        mail: `${name}@${label === 'corp' ? '' : `${label}.`}mail.example.org`,
        givenName: 'Test',
        sn: 'User',
        ...attributes,
      })}\n`,
    group: (name: string, members: string[] = [], attributes = {}) =>
      `dn: ${dnOf(name)}\nobjectClass: group\n${lines({ sAMAccountName: name, member: members.map(dnOf), ...attributes })}\n`,
    change: (name: string, how: 'add' | 'delete' | 'replace', line: string) =>
      `dn: ${dnOf(name)}\nchangetype: modify\n${how}: ${line.split(':')[0]}\n${line}\n\n`,
  };
}

const CORP = domainNamed('corp');
export const { base: BASE, realm: KERBEROS_REALM, dn, person, group, change } = CORP;
export const DOMAIN_LOCAL = { groupType: '-2147483644' };

/** A real Active Directory domain controller. Its ports are fixed, so it needs root, and gets a loopback address of its own. */
export async function startSamba(entries: string, domain = CORP) {
  const [folder, host] = [folderWith(), `127.0.${randomInt(1, 255)}.${randomInt(2, 255)}`];
  const ca = await identity(`CN=${domain.label} CA`, { ca: true });
  const names = new x509.SubjectAlternativeNameExtension([{ type: 'ip', value: host }]);
  const krb5 = `[libdefaults]\ndefault_realm = ${domain.realm}\ndns_lookup_kdc = false\ndns_canonicalize_hostname = false\nqualify_shortname = ""\nrdns = false\n[realms]\n${domain.realm} = {\n kdc = ${host}\n}\n`;
  const tls = filesOf('dc', await identity('CN=dc', { issuer: ca, extensions: [names] }));
  folderWith({ ...tls, 'ca.crt': ca.cert, 'krb5.conf': krb5, 'etc/smb.conf': '' }, folder);
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin`, KRB5_CONFIG: join(folder, 'krb5.conf') };
  async function run(command: string, args: string[], input?: string) {
    const running = promisify(execFile)(command, args, { env, maxBuffer: 1 << 26 });
    running.child.stdin!.end(input);
    return (await running).stdout;
  }
  const [configuration, database] = [join(folder, 'etc/smb.conf'), join(folder, 'private/sam.ldb')];
  const tool = (...args: string[]) => run('samba-tool', [...args, '-s', configuration]);
  const options = [
    `interfaces=${host}/8`,
    'bind interfaces only=yes',
    'server services=ldap kdc',
    `pid directory=${folder}`,
    `log file=${folder}/log`,
    'vfs objects=dfs_samba4 acl_xattr xattr_tdb',
  ];
  await run('chmod', ['600', join(folder, 'dc.key')]);
  await tool(
    'domain',
    'provision',
    `--targetdir=${folder}`,
    `--realm=${domain.realm}`,
    `--domain=${domain.label.toUpperCase()}`,
    '--host-name=dc',
    `--host-ip=${host}`,
    '--server-role=dc',
    '--dns-backend=NONE',
    '--adminpass=Admin-password1',
    ...options.map((option) => `--option=${option}`),
  );
  await tool(
    'domain',
    'passwordsettings',
    'set',
    '--complexity=off',
    '--min-pwd-age=0',
    '--history-length=0',
    '--account-lockout-threshold=5',
    '-H',
    database,
  );
  const more = `[global]\nldap server require strong auth = no\nold password allowed period = 0\ntls keyfile = ${folder}/dc.key\ntls certfile = ${folder}/dc.crt\ntls cafile = ${folder}/ca.crt`;
  folderWith({ 'etc/smb.conf': readFileSync(configuration, 'utf8').replace('[global]', more) }, folder);
  const added = await run('ldbadd', ['-H', database], domain.person('sts') + entries);
  if (!added.includes('success')) throw new Error(`Samba refused an entry: ${added}`);

  const bind = ['-x', '-H', `ldap://${host}`, '-D', `Administrator@${domain.realm}`, '-w', 'Admin-password1'];
  const server = new ServerProcess('samba', ['-i', '-M', 'single', '-s', configuration], { env });
  await server.until(async () => Boolean(await run('ldapsearch', [...bind, '-b', '', '-s', 'base'])), 60, 300);

  /** An attribute's values as ldapsearch shows them. */
  async function search(base: string, attribute: string, filter?: string) {
    const text = await run('ldapsearch', [
      ...bind,
      '-LLL',
      '-o',
      'ldif-wrap=no',
      '-b',
      base,
      ...(filter ? [filter] : ['-s', 'base']),
      attribute,
    ]);
    return [...text.matchAll(new RegExp(`^${attribute}(::?) (.*)$`, 'gim'))].map(([, colons, value]) =>
      Buffer.from(value, colons === '::' ? 'base64' : 'utf8'),
    );
  }

  return {
    host,
    folder,
    env,
    run,
    tool: (...args: string[]) => tool(...args, ...(args[1] === 'exportkeytab' ? [] : ['-H', database])),
    search,
    text: async (name: string, attribute: string) => (await search(domain.dn(name), attribute)).map(String).sort(),
    /** As Samba itself writes a SID. */
    sidOf: async (name: string) =>
      /^objectSid: (.*)$/m.exec(
        await run('ldbsearch', ['-H', database, '-b', domain.dn(name), '-s', 'base', 'objectSid']),
      )![1],
    modify: (ldif: string) => run('ldapmodify', [...bind, '-a'], ldif),
    ca: ca.cert,
    settings: {
      url: `ldaps://${host}`,
      bindDn: domain.dn('sts'),
      bindPassword: 'sts-password',
      baseDn: domain.base,
      ca: join(folder, 'ca.crt'),
    },
    stop: () => server.stop('SIGKILL'),

    /** Federates it into a realm with Keycloak's defaults, and with its groups if a strategy is named. */
    async federate(realm: Realm, settings: Record<string, string> = {}, strategy?: string) {
      const add = (component: object, config: Record<string, string>) =>
        realm.admin('POST', '/components', {
          ...component,
          config: Object.fromEntries(Object.entries(config).map(([name, value]) => [name, [value]])),
        });
      await add(
        { name: domain.label, providerId: 'ldap', providerType: 'org.keycloak.storage.UserStorageProvider' },
        {
          vendor: 'ad',
          editMode: 'READ_ONLY',
          connectionUrl: `ldap://${host}`,
          usersDn: `CN=Users,${domain.base}`,
          bindDn: `Administrator@${domain.realm}`,
          bindCredential: 'Admin-password1',
          usernameLDAPAttribute: 'sAMAccountName',
          rdnLDAPAttribute: 'cn',
          uuidLDAPAttribute: 'objectGUID',
          userObjectClasses: 'person, organizationalPerson, user',
          connectionPooling: 'true',
          ...settings,
        },
      );
      const [{ id: parentId }] = await realm.admin('GET', `/components?name=${domain.label}`);
      const addMapper = (name: string, providerId: string, config: Record<string, string>) =>
        add(
          { name, providerId, parentId, providerType: 'org.keycloak.storage.ldap.mappers.LDAPStorageMapper' },
          config,
        );
      if (strategy)
        await addMapper('groups', 'group-ldap-mapper', {
          'groups.dn': `CN=Users,${domain.base}`,
          mode: 'READ_ONLY',
          'group.name.ldap.attribute': 'cn',
          'group.object.classes': 'group',
          'membership.ldap.attribute': 'member',
          'membership.attribute.type': 'DN',
          'preserve.group.inheritance': 'false',
          'user.roles.retrieve.strategy': strategy,
        });
      return (attribute: string) =>
        addMapper(attribute, 'user-attribute-ldap-mapper', {
          'ldap.attribute': attribute,
          'user.model.attribute': attribute,
          'read.only': 'true',
        });
    },
  };
}

export type Samba = Awaited<ReturnType<typeof startSamba>>;
