# snakemake --cores 2 --config study=problems/short_column [out=DIR]


include: "rules/workflow.smk"


rule all:
    input:
        rules.study.input,
