// The files of something that was dropped, and a name for them.

const promised = (ask) => new Promise(ask);

/** Those of a folder are named by their paths, as scripts name them. */
async function filesOf(entry) {
  if (entry.isFile)
    return [new File([await promised((done, fail) => entry.file(done, fail))], entry.fullPath.slice(1))];
  const reader = entry.createReader();
  const next = () => promised((done, fail) => reader.readEntries(done, fail));
  const found = [];
  for (let batch = await next(); batch.length; batch = await next())
    for (const one of batch) if (!one.name.startsWith(".")) found.push(...(await filesOf(one)));
  return found;
}

export async function dropped({ items, files: loose }) {
  const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.some((entry) => entry.isDirectory)) return [...loose];
  return (await Promise.all(entries.map(filesOf))).flat();
}

/** An id from the files' name that no network has. */
export function suggestedId(files, networks) {
  const stem = files[0].name.split("/")[0].replace(/\.[^.]*$/, "");
  const base = (files.length > 1 ? stem.replace(/bus(es)?|branch(es)?|lines?|nodes?/i, "") : stem)
    .replace(/[^\p{L}\p{N}_]+/gu, "-")
    .replace(/^[-_]+|[-_]+$/g, "");
  const taken = new Set(networks.map((network) => network.id));
  const first = base.slice(0, 100) || "network";
  let id = first;
  for (let number = 2; taken.has(id); number++) id = `${first}-${number}`;
  return id;
}
