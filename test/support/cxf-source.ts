import { join } from 'node:path';
import { run, unpacked } from '../../tools/servers/maven.js';

const ARTIFACT = 'org.apache.cxf:apache-cxf:3.6.9:tar.gz:src';
const SHA256 = '1e14f6d1403943207f681ee4ef29a9478228473cdc0503b7b2327694b5c5ad1d';

/** The folder of the CXF STS's own system tests, from CXF's source release. */
export async function cxfSystemTests() {
  const inside = 'apache-cxf-3.6.9-src/services/sts/systests';
  return join(
    await unpacked(ARTIFACT, SHA256, (file, folder) => run('tar', ['-xzf', file, '-C', folder, inside])),
    inside,
  );
}

/** The folder of the stock STS of Fediz, from its source release. */
export async function fedizSts() {
  const inside = 'fediz-1.6.1/services/sts';
  const folder = await unpacked(
    'org.apache.cxf.fediz:fediz:1.6.1:zip:source-release',
    '9f8271d48b931ac6548e2bf02055d77861c3b2bae0fc939c30adf0ec89a4e6e6',
    (file, into) => run('unzip', ['-q', file, `${inside}/*`, '-d', into]),
  );
  return join(folder, inside);
}
