/** A line for each client. The lines take turns, so a long one delays only itself. */
export class FairQueue<Item> {
  size = 0;
  private readonly lines = new Map<string, Item[]>();

  push(client: string, item: Item): void {
    const line = this.lines.get(client);
    if (line) line.push(item);
    else this.lines.set(client, [item]);
    this.size++;
  }

  /** The oldest item that is ready, of the client whose turn it is. */
  take(isReady: (item: Item) => boolean = () => true): Item | undefined {
    for (const [client, line] of this.lines) {
      const index = line.findIndex(isReady);
      if (index < 0) continue;
      const [item] = line.splice(index, 1);
      this.lines.delete(client);
      if (line.length > 0) this.lines.set(client, line);
      this.size--;
      return item;
    }
    return undefined;
  }

  /** Makes room: takes the newest item of the longest line, or that of `newcomer` if no line is longer. */
  drop(newcomer: string): Item | undefined {
    let [client, longest] = [newcomer, this.lines.get(newcomer) ?? []];
    for (const [other, line] of this.lines) if (line.length > longest.length) [client, longest] = [other, line];
    if (longest.length === 1) this.lines.delete(client);
    if (longest.length > 0) this.size--;
    return longest.pop();
  }
}
