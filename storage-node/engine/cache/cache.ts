// A byte budget for tree nodes and values, which several stores may share.
export class Cache {
  constructor(public budgetBytes: number) {}
}
