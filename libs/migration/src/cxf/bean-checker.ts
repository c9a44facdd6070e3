import type { Gap, Gaps } from './gaps.js';
import { handlingOf, type Handling, type Scope } from './known-beans.js';
import { Bean, MISSING, partsOf, type Value } from './spring/bean.js';
import { cureFor, unresolvedIn } from './spring/placeholders.js';

/** Where a value stands: what it can guard there, and what to do about a bean of the shop's own. */
export interface Place {
  /** Absent: nothing. */
  readonly scope?: Scope;
  readonly step?: string;
}

const NO_COUNTERPART =
  'The STS has no counterpart. Do its work in Keycloak, in a rule, in a provider or at your proxy.';

/** Goes through beans and all that they refer to, and reports whatever no setting stands for. */
export class BeanChecker {
  /** Every bean that has been accounted for. */
  readonly seen = new Set<Bean>();

  constructor(private readonly gaps: Gaps) {}

  /** Returns the scopes that must stay closed. */
  check(value: Value, place: Place): Set<Scope> {
    const closed = new Set<Scope>();
    const visited = new Map<Bean, Set<Scope | undefined>>();
    const report = ({ scope }: Place, gap: Gap): void => {
      if (!scope) for (const reason of gap.reasons) this.gaps.differs(gap.name, reason);
      else if (this.gaps.closes(scope, gap)) closed.add(scope);
    };
    const visit = (bean: Bean, at: Place): void => {
      const scopes = visited.get(bean) ?? new Set();
      if (scopes.has(at.scope)) return;
      visited.set(bean, scopes.add(at.scope));
      const handling = handlingOf(bean);
      if (!handling) {
        this.skip(bean);
        // The file that a missing bean stands in may hold anything else too.
        report(bean.type === MISSING ? { scope: 'parties' } : at, unknown(bean, at));
        return;
      }
      this.seen.add(bean);
      for (const name of bean.names) {
        const inner = placeOf(at, handling(name));
        for (const gap of this.gapsIn(bean, name, handling(name))) report(inner, gap);
        for (const each of bean.beans(name))
          visit(each, this.isOvertaken(bean, name, each) ? { step: inner.step } : inner);
      }
    };
    for (const part of partsOf(value)) if (part instanceof Bean) visit(part, place);
    return closed;
  }

  /** For beans that another entry of the report stands for. */
  skip(value: Value): void {
    const found = new Set(partsOf(value).filter((it) => it instanceof Bean));
    for (const bean of found) {
      this.seen.add(bean);
      for (const inner of bean.names.flatMap((name) => bean.beans(name))) found.add(inner);
    }
  }

  private gapsIn(bean: Bean, property: string, handling: Handling | undefined): Gap[] {
    const key = `${bean.type.replace(/.*\./, '')}.${property}`;
    const unresolved = bean.texts(property).map(unresolvedIn).find(Boolean);
    const difference = handling?.difference?.(bean, property);
    if (difference) this.gaps.differs(key, difference);
    if (unresolved && !handling?.isHarmless) return [{ key, name: key, reasons: [cureFor(unresolved)] }];
    const restricts = handling ? handling.restricts?.(bean, property) : bean.get(property) !== undefined;
    return restricts ? [{ key, name: key, reasons: [NO_COUNTERPART] }] : [];
  }

  /** CXF asks the first provider that knows the token type, so one after its own SAML provider only adds a type. */
  private isOvertaken(holder: Bean, property: string, bean: Bean): boolean {
    const before = holder.beans(property).slice(0, holder.beans(property).indexOf(bean));
    return (
      property === 'tokenProviders' && !handlingOf(bean) && before.some(({ type }) => type === 'SAMLTokenProvider')
    );
  }
}

function placeOf(outer: Place, { isHarmless, scope, step }: Handling = {}): Place {
  if (!outer.scope || isHarmless) return { step: step ?? outer.step };
  return { step, scope: scope?.(outer.scope) ?? outer.scope };
}

function unknown({ name, type }: Bean, { step = NO_COUNTERPART }: Place): Gap {
  const reason = type === MISSING ? 'No file defines it. Add its file to the command, or choose its profile.' : step;
  return { key: name, name: `the bean ${name}`, reasons: [reason] };
}
