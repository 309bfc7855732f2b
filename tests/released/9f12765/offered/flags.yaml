zyon: []
zyon -h:
- takes no value
zyon --help:
- takes no value
zyon --version:
- takes no value
zyond: []
zyond -h:
- takes no value
zyond --help:
- takes no value
zyond --version:
- takes no value
zyond --system:
- takes no value
zyond --config:
- takes one value
- defaults to null
zyond --storage:
- takes one value
- defaults to null
zyond --port:
- takes one value
- defaults to 5555
- takes whole numbers
python -m zyon.generate:
- requires argument 1
python -m zyon.generate -h:
- takes no value
python -m zyon.generate --help:
- takes no value
python -m zyon.generate argument 1:
- takes one value
python -m zyon.generate --config:
- takes one value
- defaults to null
zyon demo: []
zyon demo -h:
- takes no value
zyon demo --help:
- takes no value
zyon demo --seconds:
- takes one value
- defaults to 10
- takes whole numbers; and fractions
zyon demo --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon demo --json:
- takes no value
zyon demo -o:
- takes one value
- defaults to null
zyon demo --output:
- takes one value
- defaults to null
zyon new:
- requires argument 1
zyon new -h:
- takes no value
zyon new --help:
- takes no value
zyon new argument 1:
- takes one value
zyon check:
- requires argument 1
zyon check -h:
- takes no value
zyon check --help:
- takes no value
zyon check argument 1:
- takes one value
zyon check --board:
- takes one value
- defaults to null
zyon check --config:
- takes one value
- defaults to null
zyon check --seconds:
- takes one value
- defaults to 2
- takes whole numbers; and fractions
zyon check --set:
- takes one value
- defaults to []
- may be repeated
zyon check --image:
- takes one value
- defaults to []
- may be repeated
zyon check --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon check --json:
- takes no value
zyon run:
- requires argument 1
zyon run -h:
- takes no value
zyon run --help:
- takes no value
zyon run argument 1:
- takes one value
zyon run --board:
- takes one value
- defaults to null
zyon run --source:
- takes one value
- defaults to null
zyon run --seconds:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon run --set:
- takes one value
- defaults to []
- may be repeated
zyon run --image:
- takes one value
- defaults to []
- may be repeated
zyon run --config:
- takes one value
- defaults to null
zyon run --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon run --json:
- takes no value
zyon run --real-time:
- takes no value
zyon run --stop-if-late:
- takes no value
zyon run --record-on-board:
- takes one value
- defaults to null
zyon run -o:
- takes one value
- defaults to null
zyon run --output:
- takes one value
- defaults to null
zyon run --if-lost:
- takes one value
- defaults to null
- takes "stop"
- takes "continue"
- requires one of its choices
zyon run --grace:
- takes one value
- defaults to 10
- takes whole numbers; and fractions
zyon run --reconnect:
- takes one value
- defaults to 30
- takes whole numbers; and fractions
zyon run --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon run --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon run --dtype:
- takes one value
- defaults to null
zyon run --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon run --well:
- takes one value
- defaults to null
zyon run --stream:
- takes one value
- defaults to null
zyon run --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon set:
- requires argument 1
zyon set -h:
- takes no value
zyon set --help:
- takes no value
zyon set argument 1:
- takes values
zyon set --board:
- takes one value
- defaults to "zyon.local"
zyon set --json:
- takes no value
zyon swap:
- requires argument 1
zyon swap -h:
- takes no value
zyon swap --help:
- takes no value
zyon swap argument 1:
- takes one value
zyon swap --board:
- takes one value
- defaults to "zyon.local"
zyon swap --set:
- takes one value
- defaults to []
- may be repeated
zyon swap --json:
- takes no value
zyon stop: []
zyon stop -h:
- takes no value
zyon stop --help:
- takes no value
zyon stop --stimulation:
- takes no value
zyon stop --board:
- takes one value
- defaults to "zyon.local"
zyon stop --json:
- takes no value
zyon resume: []
zyon resume -h:
- takes no value
zyon resume --help:
- takes no value
zyon resume --board:
- takes one value
- defaults to "zyon.local"
zyon resume --json:
- takes no value
zyon record: []
zyon record -h:
- takes no value
zyon record --help:
- takes no value
zyon record argument 1:
- takes one value; or none
- defaults to null
zyon record --board:
- takes one value
- defaults to null
zyon record --source:
- takes one value
- defaults to null
zyon record -o:
- takes one value
- defaults to null
zyon record --output:
- takes one value
- defaults to null
zyon record --seconds:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon record --past:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon record --set:
- takes one value
- defaults to []
- may be repeated
zyon record --config:
- takes one value
- defaults to null
zyon record --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon record --json:
- takes no value
zyon record --real-time:
- takes no value
zyon record --reconnect:
- takes one value
- defaults to 30
- takes whole numbers; and fractions
zyon record --waveforms:
- takes no value
zyon record --samples:
- takes one value
- defaults to null
zyon record --snapshot:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon record --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon record --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon record --dtype:
- takes one value
- defaults to null
zyon record --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon record --well:
- takes one value
- defaults to null
zyon record --stream:
- takes one value
- defaults to null
zyon record --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon view: []
zyon view -h:
- takes no value
zyon view --help:
- takes no value
zyon view argument 1:
- takes one value; or none
- defaults to null
zyon view --board:
- takes one value
- defaults to null
zyon view --source:
- takes one value
- defaults to null
zyon view --routine:
- takes one value
- defaults to null
zyon view --set:
- takes one value
- defaults to []
- may be repeated
zyon view --image:
- takes one value
- defaults to []
- may be repeated
zyon view --config:
- takes one value
- defaults to null
zyon view --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon view --port:
- takes one value
- defaults to null
- takes whole numbers
zyon view --no-browser:
- takes no value
zyon view --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon view --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon view --dtype:
- takes one value
- defaults to null
zyon view --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon view --well:
- takes one value
- defaults to null
zyon view --stream:
- takes one value
- defaults to null
zyon view --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon detect:
- requires argument 1
zyon detect -h:
- takes no value
zyon detect --help:
- takes no value
zyon detect argument 1:
- takes one value
zyon detect -o:
- takes one value
- defaults to null
zyon detect --output:
- takes one value
- defaults to null
zyon detect --config:
- takes one value
- defaults to null
zyon detect --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon detect --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon detect --dtype:
- takes one value
- defaults to null
zyon detect --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon detect --well:
- takes one value
- defaults to null
zyon detect --stream:
- takes one value
- defaults to null
zyon detect --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon export:
- requires argument 1
zyon export -h:
- takes no value
zyon export --help:
- takes no value
zyon export argument 1:
- takes one value
zyon export -o:
- takes one value
- defaults to null
zyon export --output:
- takes one value
- defaults to null
zyon export --overwrite:
- takes no value
zyon export --table:
- takes one value
- defaults to null
zyon export --metadata:
- takes one value
- defaults to null
zyon export --subject-id:
- takes one value
- defaults to null
zyon export --species:
- takes one value
- defaults to null
zyon export --sex:
- takes one value
- defaults to null
zyon export --age:
- takes one value
- defaults to null
zyon report:
- requires argument 1
zyon report -h:
- takes no value
zyon report --help:
- takes no value
zyon report argument 1:
- takes one value
zyon report -o:
- takes one value
- defaults to null
zyon report --output:
- takes one value
- defaults to null
zyon report --overwrite:
- takes no value
zyon report --config:
- takes one value
- defaults to null
zyon report --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon report --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon report --dtype:
- takes one value
- defaults to null
zyon report --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon report --well:
- takes one value
- defaults to null
zyon report --stream:
- takes one value
- defaults to null
zyon report --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon sync:
- requires argument 1
- requires argument 2
zyon sync -h:
- takes no value
zyon sync --help:
- takes no value
zyon sync argument 1:
- takes one value
zyon sync argument 2:
- takes one value
zyon sync --sync-channel:
- takes one value
- defaults to null
- takes whole numbers
zyon sync --spikes:
- takes one value
- defaults to null
zyon sync --config:
- takes one value
- defaults to null
zyon sync --tolerance-ms:
- takes one value
- defaults to 0.5
- takes whole numbers; and fractions
zyon sync --first-pulse:
- takes one value
- defaults to null
- takes whole numbers
zyon sync -o:
- takes one value
- defaults to null
zyon sync --output:
- takes one value
- defaults to null
zyon sync --json:
- takes no value
zyon sync --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon sync --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon sync --dtype:
- takes one value
- defaults to null
zyon sync --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon sync --well:
- takes one value
- defaults to null
zyon sync --stream:
- takes one value
- defaults to null
zyon sync --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon lsl: []
zyon lsl -h:
- takes no value
zyon lsl --help:
- takes no value
zyon lsl --board:
- takes one value
- defaults to "zyon.local"
zyon lsl --samples:
- takes one value
- defaults to null
zyon lsl --name:
- takes one value
- defaults to "Zyon"
zyon lsl --once:
- takes no value
zyon sim: []
zyon sim -h:
- takes no value
zyon sim --help:
- takes no value
zyon sim --source:
- takes one value
- defaults to null
zyon sim --config:
- takes one value
- defaults to null
zyon sim --seed:
- takes one value
- defaults to null
- takes whole numbers
zyon sim --port:
- takes one value
- defaults to 5555
- takes whole numbers
zyon sim --fast:
- takes no value
zyon sim --storage:
- takes one value
- defaults to null
zyon sim --rate:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon sim --channels:
- takes one value
- defaults to null
- takes whole numbers
zyon sim --dtype:
- takes one value
- defaults to null
zyon sim --uv-per-count:
- takes one value
- defaults to null
- takes whole numbers; and fractions
zyon sim --well:
- takes one value
- defaults to null
zyon sim --stream:
- takes one value
- defaults to null
zyon sim --segment:
- takes one value
- defaults to null
- takes whole numbers
zyon keygen: []
zyon keygen -h:
- takes no value
zyon keygen --help:
- takes no value
zyon keygen --json:
- takes no value
zyon pin:
- requires argument 1
- requires argument 2
zyon pin -h:
- takes no value
zyon pin --help:
- takes no value
zyon pin argument 1:
- takes one value
zyon pin argument 2:
- takes one value
zyon pin --replace:
- takes no value
zyon status: []
zyon status -h:
- takes no value
zyon status --help:
- takes no value
zyon status --board:
- takes one value
- defaults to "zyon.local"
zyon status --json:
- takes no value
zyon selftest: []
zyon selftest -h:
- takes no value
zyon selftest --help:
- takes no value
zyon selftest --board:
- takes one value
- defaults to null
zyon selftest --config:
- takes one value
- defaults to null
zyon selftest --json:
- takes no value
zyon recordings: []
zyon recordings -h:
- takes no value
zyon recordings --help:
- takes no value
zyon recordings --fetch:
- takes one value
- defaults to null
zyon recordings --delete:
- takes one value
- defaults to null
zyon recordings -o:
- takes one value
- defaults to null
zyon recordings --output:
- takes one value
- defaults to null
zyon recordings --board:
- takes one value
- defaults to "zyon.local"
zyon recordings --json:
- takes no value
zyon take: []
zyon take -h:
- takes no value
zyon take --help:
- takes no value
zyon take --board:
- takes one value
- defaults to "zyon.local"
zyon take --json:
- takes no value
zyon keys: []
zyon keys -h:
- takes no value
zyon keys --help:
- takes no value
zyon keys --revoke:
- takes one value
- defaults to null
zyon keys --restore:
- takes one value
- defaults to null
zyon keys --board:
- takes one value
- defaults to "zyon.local"
zyon keys --json:
- takes no value
zyon audit: []
zyon audit -h:
- takes no value
zyon audit --help:
- takes no value
zyon audit --last:
- takes one value
- defaults to null
- takes whole numbers
zyon audit --board:
- takes one value
- defaults to "zyon.local"
zyon audit --json:
- takes no value
zyon update: []
zyon update -h:
- takes no value
zyon update --help:
- takes no value
zyon update argument 1:
- takes one value; or none
- defaults to null
zyon update --confirm:
- takes no value
zyon update --board:
- takes one value
- defaults to "zyon.local"
zyon update --json:
- takes no value
