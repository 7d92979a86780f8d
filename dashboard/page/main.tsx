import { render, type VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { DashboardState } from "../state.js";
import { hasToken, saveToken } from "./api.js";
import { FailuresCard } from "./failures-card.js";
import { clock } from "./format.js";
import { FilesCard, PastRunsCard } from "./history-cards.js";
import { useFeed } from "./hooks.js";
import { ModelsCard } from "./models-card.js";
import { Badge, Card, Notice, Prose } from "./parts.js";
import { RunCard } from "./run-card.js";
import { startableScopes, StartCard } from "./start-card.js";
import { temporalProblemOf, type Verdict, verdictOf } from "./verdict.js";

function SignIn(): VNode {
  const signIn = (form: HTMLFormElement): void => {
    saveToken(new FormData(form).get("token") as string);
    location.reload();
  };
  return (
    <Card title="This dashboard needs its token">
      {hasToken() && <Notice tone="bad" title="That token is wrong" detail="" />}
      <form
        class="controls"
        onSubmit={(event) => {
          event.preventDefault();
          signIn(event.currentTarget);
        }}
      >
        <label>
          Token
          <input name="token" type="password" required pattern="[!-~]+" autocomplete="current-password" />
        </label>
        <button class="primary">Sign in</button>
      </form>
    </Card>
  );
}

function Headline({ tone, title, detail }: Verdict): VNode {
  useEffect(() => void (document.title = `${title} · Stopover`), [title]);
  return (
    <div class={`headline ${tone}`}>
      <h1 aria-live="polite">{title}</h1>
      <p>
        <Prose text={detail} />
      </p>
    </div>
  );
}

function Cards({ state }: { state: DashboardState }): VNode {
  const problem = temporalProblemOf(state);
  const scopes = startableScopes(state);
  return (
    <>
      {problem && <Notice {...problem} />}
      {state.otherDatabases.map((detail) => (
        <Notice tone="bad" title="Another database uses this name" detail={detail} />
      ))}
      {state.runs.map((run) => (
        <RunCard
          key={JSON.stringify([run.scope, run.stored?.id ?? run.workflow?.progress.runId])}
          run={run}
          state={state}
        />
      ))}
      {scopes.length > 0 && <StartCard state={state} scopes={scopes} />}
      <div class="columns">
        <ModelsCard state={state} />
        <FailuresCard state={state} />
        <PastRunsCard state={state} />
        <FilesCard state={state} />
      </div>
    </>
  );
}

function Page(): VNode {
  const { state, problem } = useFeed();
  const lost: Verdict = {
    tone: "bad",
    title: "The dashboard's server is not answering",
    detail: state ? `What is below is from ${clock(state.now, Date.now())}. Trying again…` : "Trying again…",
  };
  return (
    <>
      <header class="masthead">
        <img src="icon.svg" alt="" width="22" height="22" />
        <strong>Stopover</strong>
        <span class="quiet">{state?.name}</span>
        {state?.readOnly && <Badge tone="idle">Read-only</Badge>}
      </header>
      {problem === "needs_token" ? (
        <SignIn />
      ) : (
        <>
          {problem ? <Headline {...lost} /> : state && <Headline {...verdictOf(state)} />}
          {state && (
            <div class="cards" inert={problem === "lost"}>
              <Cards state={state} />
            </div>
          )}
        </>
      )}
    </>
  );
}

render(<Page />, document.querySelector("main") as HTMLElement);
