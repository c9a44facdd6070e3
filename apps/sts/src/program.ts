import { Command, InvalidArgumentError, Option } from 'commander';
import type { CompareOptions } from './commands/compare.js';
import type { ImportOptions } from './commands/import.js';
import type { PreviewOptions } from './commands/preview.js';
import type { AddOptions } from './commands/keys.js';
import type { CommonOptions } from './commands/output.js';
import type { PartyOptions } from './commands/party.js';
import type { SetupOptions } from './commands/setup/setup.js';
import type { TokenOptions } from './commands/token/token.js';
import { VERSION } from './version.js';

// Each command loads its own code, so that --help is quick and serve carries no other.

function webAddress(value: string): string {
  if (!URL.canParse(value) || !/^https?:\/\/[^@?#]+$/.test(value))
    throw new InvalidArgumentError('Expected an http or https URL.');
  return value.replace(/\/+$/, '');
}

function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

const config = (): Option => new Option('-c, --config <file>', 'the settings file (default: STS_CONFIG, or sts.yaml)');
const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const json = (): Option => new Option('--json', 'print JSON');
const passwordStdin = (variable: string): Option =>
  new Option('--password-stdin', `read the password from standard input (default: ${variable}, or a prompt)`);

function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the service; it reloads changed settings, keys and rules by itself')
    .addOption(config())
    .addHelpText(
      'after',
      examples(
        'keycloak-sts serve --config /etc/keycloak-sts/sts.yaml',
        'STS_USERS_FILE=users.yaml keycloak-sts serve',
      ),
    )
    .action(async (options: CommonOptions) => {
      await (await import('./commands/serve.js')).serveCommand(options.config);
    });
}

function addSetup(program: Command): void {
  program
    .command('setup')
    .description('create the Keycloak client and roles, the signing key and the settings file')
    .option('--keycloak-url <url>', 'with or without /auth', webAddress)
    .option('--realm <name>', 'the realm of your users')
    .option('--admin-user <name>', 'a Keycloak admin; used once, and not stored', 'admin')
    .option('--admin-realm <name>', "that admin's realm", 'master')
    .addOption(passwordStdin('KC_ADMIN_PASSWORD'))
    .option('--client-id <id>', 'the Keycloak client to create (default: that of the settings, or sts)')
    .option(
      '--public-url <url>',
      'where clients will reach the STS (default: that of the settings, or http://127.0.0.1:8080)',
      webAddress,
    )
    .option('-c, --config <file>', 'the settings file to write (default: sts.yaml)')
    .option('--no-upn-login', "leave the LDAP providers as they are, so that Keycloak's form takes no UPN")
    .option('--dry-run', 'say what would be made, and change nothing')
    .option('--force', 'replace the settings file, and take over a client of that id')
    .addOption(json())
    .addHelpText('after', examples('keycloak-sts setup --keycloak-url https://id.example.org --realm staff --dry-run'))
    .action(async (options: SetupOptions) => (await import('./commands/setup/setup.js')).setup(options));
}

function addDiagnosis(program: Command): void {
  program
    .command('doctor')
    .description('check the settings, Keycloak, the store and the keys; exit 1 on a failure')
    .addOption(config())
    .addOption(json())
    .addHelpText('after', examples('keycloak-sts doctor --config sts.yaml'))
    .action(async (options: CommonOptions) => (await import('./commands/doctor/doctor.js')).doctor(options));
  program
    .command('inspect')
    .description('explain a token, a request or a reply; exit 1 if it would be refused')
    .argument('<file>', 'XML, a JWT, or either in base64; - for standard input')
    .option('--path <path>', 'the path of the endpoint that a request is for (default: from the capture, or /sts)')
    .addOption(config())
    .addOption(json())
    .addHelpText(
      'after',
      examples(
        'keycloak-sts inspect token.xml',
        'keycloak-sts inspect request.xml --config sts.yaml --path /sts/symmetric',
      ),
    )
    .action(async (file: string, options: CommonOptions) =>
      (await import('./commands/inspect/inspect.js')).inspect(file, options),
    );
}

function addMigration(program: Command): void {
  const help = examples(
    'keycloak-sts import adfs farm.json --out sts',
    'keycloak-sts import cxf cxf-sts.xml --out sts',
  );
  const group = program
    .command('import')
    .description("turn an old STS's configuration into settings; exit 3 if not all was carried over")
    .addHelpText('after', help);
  const addImport = (name: 'adfs' | 'cxf', files: string, what: string): Command =>
    group
      .command(name)
      .description(`read ${what}`)
      .argument(files, what)
      .requiredOption('--out <dir>', 'a new or empty folder')
      .addOption(json())
      .addHelpText('after', help)
      .action(async (given: string | string[], options: ImportOptions) =>
        (await import('./commands/import.js')).importFrom(name, [given].flat(), options),
      );
  addImport('adfs', '<file>', 'the JSON file that scripts/Export-AdfsFarm.ps1 writes');
  addImport('cxf', '<file...>', 'the Spring XML or web.xml, and any file that they do not lead to')
    .option('--realm <name>', 'the CXF realm to import')
    .option('--profile <name>', 'a Spring profile that was active; may be repeated', collect)
    .option('--endpoint <path>', 'the STS that has this endpoint, if the files hold several')
    .option('--define <name=value>', "a placeholder's value, as Java's -D gave it; may be repeated", collect)
    .option('--ignore <part>', 'a part that the report names, and that restricts nobody; may be repeated', collect);
  program
    .command('preview')
    .description('show the claims that a user would get, and the rule behind each; exit 1 if access is refused')
    .requiredOption('-u, --user <name>', 'the user; no password is needed')
    .requiredOption('--party <identifier>', "a relying party's identifier or name")
    .addOption(config())
    .addOption(json())
    .addHelpText('after', examples('keycloak-sts preview --user alice --party https://crm.example.org/'))
    .action(async (options: PreviewOptions) => (await import('./commands/preview.js')).preview(options));
  program
    .command('compare')
    .description('ask the old STS and ours for a token; exit 1 if a relying party could tell them apart')
    .requiredOption('--old <url>', "the URL of the old STS's endpoint", webAddress)
    .requiredOption('--new <url>', "the URL of this STS's endpoint", webAddress)
    .requiredOption('-u, --user <name>', 'the caller')
    .option('--party <identifier>', 'the relying party (default: all in the settings)')
    .addOption(passwordStdin('STS_PASSWORD'))
    .option('--type <type>', 'saml2, saml11, jwt or a URI (default: none at /adfs, else saml2)')
    .addOption(new Option('--key-type <type>', 'default: none is named').choices(['bearer', 'symmetric']))
    .option('--claim <uri>', 'a claim to ask for; may be repeated', collect)
    .option('--key <file>', "a relying party's private key in PEM, to open its tokens; may be repeated", collect)
    .option('--ca <file>', "the CAs of the servers' certificates")
    .option('--allow-plain-http', 'send the password over http to another machine')
    .addOption(config())
    .addOption(json())
    .addHelpText(
      'after',
      examples(
        'keycloak-sts compare --user alice --old https://fs.example.org/adfs/services/trust/13/usernamemixed --new https://sts.example.org/adfs/services/trust/13/usernamemixed',
      ),
    )
    .action(async (options: CompareOptions) => (await import('./commands/compare.js')).compare(options));
}

function addToken(program: Command): void {
  const help = examples(
    'keycloak-sts token get --url http://127.0.0.1:8080/sts --user alice > token.xml',
    'keycloak-sts token validate token.xml --url http://127.0.0.1:8080/sts --user alice',
  );
  const token = program
    .command('token')
    .description('get, validate, renew or cancel a token at a WS-Trust endpoint')
    .addHelpText('after', help);
  for (const operation of ['issue', 'validate', 'renew', 'cancel'] as const) {
    const command =
      operation === 'issue'
        ? token.command('get').alias('issue')
        : token.command(operation).argument('<file>', 'the token');
    command
      .description(`${operation === 'issue' ? 'get' : operation} a token`)
      .requiredOption('--url <url>', "the endpoint's URL", webAddress)
      .requiredOption('-u, --user <name>', 'the caller')
      .addOption(passwordStdin('STS_PASSWORD'))
      .option('--applies-to <identifier>', 'the relying party')
      .option('--type <type>', 'saml2, saml11, jwt or a URI; with validate, exchanges the token')
      .option('--claim <uri>', 'a claim to ask for; may be repeated', collect)
      .option('--ca <file>', "the CA of the server's certificate")
      .option('--allow-plain-http', 'send the password over http to another machine')
      .addOption(json())
      .addHelpText('after', help)
      .action(async () =>
        (await import('./commands/token/token.js')).token(operation, command.args[0], command.opts<TokenOptions>()),
      );
  }
}

function addKeys(program: Command): void {
  const help = examples(
    'keycloak-sts keys add           # is published, and does not sign yet',
    'keycloak-sts keys add --pkcs12 sts.p12 --alias mystskey',
    'keycloak-sts keys promote       # signs from now on',
    'keycloak-sts keys retire <id>   # once its tokens have expired',
  );
  const keys = program
    .command('keys')
    .description('list and rotate the signing keys in dataDir')
    .addHelpText('after', help);
  const load = (): Promise<typeof import('./commands/keys.js')> => import('./commands/keys.js');
  const subcommand = (usage: string, description: string): Command =>
    keys.command(usage).description(description).addOption(config()).addOption(json()).addHelpText('after', help);
  subcommand('list', 'show the keys and their states').action(async (options: CommonOptions) =>
    (await load()).listKeys(options),
  );
  subcommand('add', 'make or import the next key')
    .addOption(new Option('--algorithm <name>', 'of a new key').choices(['rsa', 'ecdsa']))
    .option('--key <file>', 'a private key in PEM')
    .option('--cert <file>', 'its certificate')
    .option('--pkcs12 <file>', 'a Java or Windows key store')
    .option('--alias <name>', 'which key of the key store')
    .addOption(passwordStdin('STS_KEY_PASSWORD'))
    .action(async (options: AddOptions) => (await load()).addKey(options));
  subcommand('promote [id]', 'make a key the signing key (default: the next one)').action(
    async (id: string | undefined, options: CommonOptions) => (await load()).promoteKey(id, options),
  );
  subcommand('retire <id>', 'stop publishing and accepting a key')
    .option('--force', 'even if its tokens have not expired')
    .action(async (id: string, options: CommonOptions) => (await load()).retireKey(id, options));
}

function addParty(program: Command): void {
  const help = examples('keycloak-sts party add --metadata https://wiki.example.org/saml/metadata --name Wiki');
  program
    .command('party')
    .description('add a relying party to relyingPartiesFolder')
    .addHelpText('after', help)
    .command('add')
    .description("write a party's file from its metadata")
    .requiredOption('--metadata <url-or-file>', 'its SAML or WS-Federation metadata')
    .option('--name <name>', 'the name that users and the log see')
    .option('--audience <entity-id>', 'picks it from an aggregate')
    .option('--metadata-certificate <file>', 'the certificate that must have signed the metadata')
    .option('--require-role <role>', 'admits only the users with this role')
    .addOption(config())
    .addOption(json())
    .addHelpText('after', help)
    .action(async (options: PartyOptions) => (await import('./commands/party.js')).addParty(options));
}

function addHashPassword(program: Command): void {
  program
    .command('hash-password')
    .description('print a passwordHash for the users file')
    .addOption(passwordStdin('STS_PASSWORD'))
    .addOption(json())
    .addHelpText('after', examples('keycloak-sts hash-password'))
    .action(async (options: CommonOptions) => (await import('./commands/hash-password.js')).printHash(options));
}

export function createProgram(): Command {
  const program = new Command('keycloak-sts')
    .description('A WS-Trust Security Token Service for Keycloak users')
    .version(VERSION)
    .showHelpAfterError('Add --help for usage.')
    .addHelpText(
      'after',
      examples('keycloak-sts setup --keycloak-url https://id.example.org --realm staff', 'keycloak-sts serve'),
    );
  for (const add of [addServe, addSetup, addDiagnosis, addMigration, addParty, addToken, addKeys, addHashPassword])
    add(program);
  return program;
}
