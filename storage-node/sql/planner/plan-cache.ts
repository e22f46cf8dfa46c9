// Recent plans, by the text of their statement. They last as long as the catalog that they were compiled against.
import type { Catalog } from '../../tables/catalog/catalog.js';
import type { StatementSource } from '../sql.js';
import { compile } from './compile.js';
import { indexIdOf, type Plan } from './plan.js';

const MAX_PLANS = 1000;
/** A plan takes some hundred times the memory of its text. */
const MAX_CHARACTERS = 256 * 1024;

export class PlanCache {
  private readonly plans = new Map<string, Plan>();
  private characters = 0;
  private catalog: Catalog | undefined;

  /** `indexId` is as for `compile`. */
  get(source: StatementSource, catalog: Catalog, indexId?: number): Plan {
    if (catalog !== this.catalog) {
      this.catalog = catalog;
      this.plans.clear();
      this.characters = 0;
    }
    const key = JSON.stringify([source.dialect?.name, source.namespace]) + source.statement;
    const plan = this.plans.get(key) ?? compile(source, catalog);
    // A Map keeps the order of insertion, so the first is the one used longest ago.
    if (!this.plans.delete(key)) this.characters += key.length;
    this.plans.set(key, plan);
    for (const oldest of this.plans.keys()) {
      if (oldest === key || (this.plans.size <= MAX_PLANS && this.characters <= MAX_CHARACTERS)) break;
      this.plans.delete(oldest);
      this.characters -= oldest.length;
    }
    return indexId === undefined || indexId === indexIdOf(plan) ? plan : compile(source, catalog, indexId);
  }
}
