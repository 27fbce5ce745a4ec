# What a person or a script reads at the end. None of it runs a model.


rule summary:
    input:
        CASE + "verify.json",
    output:
        CASE + "summary.json",
        CASE + "history.csv",
    log:
        CASE + "logs/summary.log",
    localrule: True
    run:
        SESSION.write_summary(wildcards, log)


rule report:
    input:
        CASE + "summary.json",
    output:
        CASE + "report.html",
    log:
        CASE + "logs/report.log",
    localrule: True
    run:
        SESSION.write_report(wildcards, log)


if SESSION.plan.is_sweep:

    rule sweep:
        input:
            [f"{case.name}/summary.json" for case in SESSION.plan.cases],
            [f"{case.name}/report.html" for case in SESSION.plan.cases],
        output:
            "summary.json",
            "sweep.csv",
            "sweep.svg",
            "report.html",
        log:
            "logs/sweep.log",
        localrule: True
        run:
            SESSION.write_sweep(log)
