// A user's program. The test adds a call for each example, with its body as a literal.
import createClient from "openapi-fetch";
import type { components, paths } from "./api.js";

declare const process: { argv: string[] };
type Schemas = components["schemas"];

const client = createClient<paths>({ baseUrl: process.argv[2] });

function show({ data, error }: { data?: unknown; error?: unknown }): void {
  if (error) throw new Error(JSON.stringify(error));
  console.log(JSON.stringify(data));
}

// Never called: it is for the type checker.
export async function types(decision: Schemas["RankingDecision"], session_id: string) {
  const page: string[] = decision.ranking;
  const report: Schemas["RankingReport"] = { rewards: { [page[0]]: 1 } };
  const { data, error } = await client.POST(
    "/v1/sessions/{session_id}/decisions/{decision_id}/report",
    { params: { path: { session_id, decision_id: decision.decision_id } }, body: report },
  );
  const outcome: number | string | undefined = data?.gain ?? error?.code;
  // @ts-expect-error: a bandit has no gradient
  const other: Schemas["BanditReport"] = { gradient: [1] };
  // @ts-expect-error: a forecast needs its outcome
  const empty: Schemas["ForecastReport"] = {};
  // @ts-expect-error: a feature is no list
  const nested: Schemas["BanditOffer"] = { context: { tags: ["a"] } };
  // @ts-expect-error: a bandit needs its arms
  await client.POST("/v1/sessions", { body: { kind: "bandit", max_loss: 1 } });
  // @ts-expect-error: an item needs its session
  await client.POST("/v1/bulk", { body: { items: [{ decide: {} }] } });
  return [outcome, other, empty, nested];
}

