const PAGE_SIZE = 200;

export interface PageRange {
  readonly first: number;
  readonly max: number;
}

/** Keycloak cuts many lists off in silence, most of them at 100. An older release may ignore the range, and give all. */
export async function allPages<Item>(read: (range: PageRange) => Promise<readonly Item[]>): Promise<Item[]> {
  const items: Item[] = [];
  for (let first = 0; items.length === first; first += PAGE_SIZE) {
    const page = await read({ first, max: PAGE_SIZE });
    if (first > 0 && JSON.stringify(page[0]) === JSON.stringify(items[0])) break;
    items.push(...page);
  }
  return items;
}
