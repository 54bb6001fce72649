"""The real programs of the allocator's benchmarks, each with work that it prints the result of."""
import json
from pathlib import Path

PARSE_LIBRARY = """
import ast, pathlib
files = sorted(pathlib.Path(ast.__file__).parent.glob("*.py"))[:24]
trees = [ast.parse(file.read_bytes()) for file in files]
print(sum(1 for tree in trees for _ in ast.walk(tree)))
"""

QUERIES = """
create table t(id integer primary key, name text, grp integer, note text);
with recursive n(i) as (select 1 union all select i + 1 from n where i < 40000)
insert into t select i, printf('%x-name', i * 2654435761 % 1000003), i % 997,
                     printf('%.*c', 20 + i % 200, 'x') from n;
create index by_name on t(name);
select count(*), sum(length(g)) from (select group_concat(upper(name)) g from t group by grp);
update t set note = replace(note, 'xx', 'y') || name where id % 3 = 0;
select count(distinct substr(note, -8) || name) from t;
"""

TEMPLATES = """
#include <map>
int count(const int *first, const int *last) {
    std::map<int, int> seen;
    while (first != last) seen[*first++]++;
    return seen.size();
}
"""

INDEX_WORDS = """
my (%index, $total);
for my $line (1 .. 20000) {
    my @words = map { "w" . $line * $_ % 30011 } 1 .. 6;
    push @{$index{$_}}, join("-", @words[0, 1]) for @words;
}
$total += length join ",", @{$index{$_}} for sort keys %index;
print "$total\\n";
"""

TREES = """
local function tree(depth)
    return depth == 0 and {} or {tree(depth - 1), tree(depth - 1), name = "n" .. depth}
end
local function size(node) return node[1] and 1 + size(node[1]) + size(node[2]) or 1 end
local kept, total = tree(15), 0
for round = 1, 120 do total = total + size(tree(11)) end
print(total + size(kept))
"""

REGROUP = "group_by(.group) | map({key: (.[0].group | tostring), value: map(.tags[])}) " \
          "| from_entries | tojson | length"


def real_programs(folder: Path) -> dict[str, list[str]]:
    folder.mkdir(exist_ok=True)
    (folder / "templates.cc").write_text(TEMPLATES)
    (folder / "items.json").write_text(json.dumps(
        [{"id": n, "group": n * 7919 % 997, "tags": [f"t{n % 13}", f"name-{n}"]}
         for n in range(20000)]))
    (folder / "items.xml").write_text("<list>" + "".join(
        f'<item id="{n}" group="{n % 97}"><name>name {n}</name><size>{n % 1000}</size></item>'
        for n in range(60000)) + "</list>")
    return {
        "python3": ["PYTHONMALLOC=malloc", "/usr/bin/python3", "-c", PARSE_LIBRARY],
        "sqlite3": ["/usr/bin/sqlite3", ":memory:", QUERIES],
        "clang": ["clang++", "-std=c++17", "-O1", "-S", "-o", "-", str(folder / "templates.cc")],
        "perl": ["/usr/bin/perl", "-e", INDEX_WORDS],
        "lua": ["lua5.4", "-e", TREES],
        "jq": ["jq", REGROUP, str(folder / "items.json")],
        "xmllint": ["xmllint", "--xpath", "count(//item[size > 500 and @group = 7])",
                    str(folder / "items.xml")],
    }
