title: FAERS reports against 21 CFR 310.305
notice: >
  The rules are a model-written reading of the regulation, for screening, and are not legal advice.
  No column in FAERS says which section covers a report, so a finding points at a report to look
  at. It does not establish a violation.

findings:
  late_alert:
    title: Initial Alert reports that took more than 15 days
    columns: [primaryid]
  followup_violated:
    title: Follow-up reports that took more than 15 days
    columns: [primaryid]
  missed_alert:
    title: Serious, unexpected cases with no Alert report
    columns: [primaryid]
  electronic_violated:
    title: Alert reports sent on paper without a waiver
    columns: [primaryid]
  outcome_violated:
    title: Alert reports that give no outcome
    columns: [primaryid]
  event_date_violated:
    title: Reports that give no date for the experience
    columns: [primaryid]

rules: [faers-audit.dfl]

# Real quarters hold a few malformed rows. They are counted and kept with the result.
bad_rows: skip

tables:
  demo:
    <<: &layout {delimiter: "$", quote: none, trim: false}
    path: "**/DEMO*.txt"
    aliases:
      primaryid: [isr]
      caseid: [case]
      i_f_code: [i_f_cod]
      sex: [gndr_cod]
      # A partial date is null as a date, but still counts as given.
      mfr_dt_text: [mfr_dt]
    optional_columns: [caseversion, lit_ref]
    types: {mfr_dt: date, fda_dt: date}
    date_order: ymd
  drug:
    <<: *layout
    path: "**/DRUG*.txt"
    aliases: {primaryid: [isr], lot_num: [lot_nbr]}
    optional_columns: [dose_amt, dose_freq]
  outc:
    <<: *layout
    path: "**/OUTC*.txt"
    aliases: {primaryid: [isr], outc_cod: [outc_code]}
  reac:
    <<: *layout
    path: "**/REAC*.txt"
    aliases: {primaryid: [isr]}
  rpsr:
    <<: *layout
    path: "**/RPSR*.txt"
    aliases: {primaryid: [isr]}
  ther:
    <<: *layout
    path: "**/THER*.txt"
    aliases: {primaryid: [isr], dsg_drug_seq: [drug_seq]}
    optional: true
  indi:
    <<: *layout
    path: "**/INDI*.txt"
    aliases: {primaryid: [isr], indi_drug_seq: [drug_seq]}
    optional: true
  deleted:
    <<: *layout
    path: "**/*DELETE*.txt"
    header: false
    columns: [caseid]
    trim: true
    optional: true

  # What no FAERS column shows. Each is a list of primaryids, which --facts can give as well.
  expected: {path: "**/expected.csv", optional: true}
  unexpected: {path: "**/unexpected.csv", optional: true}
  possibly_causal: {path: "**/possibly_causal.csv", optional: true}
  forwarded_by_fda: {path: "**/forwarded_by_fda.csv", optional: true}
  other_section: {path: "**/other_section.csv", optional: true}
  labeling_on_file: {path: "**/labeling_on_file.csv", optional: true}
  waived: {path: "**/waived.csv", optional: true}
  unobtainable: {path: "**/unobtainable.csv", optional: true}
  reporter_is_patient: {path: "**/reporter_is_patient.csv", optional: true}
  sent_to_manufacturer:
    path: "**/sent_to_manufacturer.csv"
    types: {received: date, sent: date}
    optional: true

# A quarter may well have no report of some kind, so each condition is optional.
facts:
  report: &demo {from: demo, select: [primaryid], optional: true}
  # The old layout has no version. Its reports, and any whose version is no number, come before
  # version 1, in the order of their ids. A spreadsheet may have added .0 to a case's number.
  version:
    from: demo
    select:
      - primaryid
      - regexp_replace(caseid, '\.0$', '')
      - >-
        if(regexp_full_match(caseversion, '[0-9]+(\.0)?'), caseversion,
        '0.' || lpad(primaryid, 12, '0'))
  deleted_case: {from: deleted, select: [caseid]}

  initial: {<<: *demo, where: "i_f_code = 'I'"}
  followup: {<<: *demo, where: "i_f_code = 'F'"}
  expedited: {<<: *demo, where: "rept_cod = 'EXP'"}
  voluntary: {<<: *demo, where: "rept_cod = 'DIR'"}
  electronic: {<<: *demo, where: "e_sub = 'Y'"}
  on_paper: {<<: *demo, where: "e_sub = 'N'"}
  before_amendment: {<<: *demo, where: "fda_dt < date '2014-06-10'"}
  professional: {<<: *demo, where: "occp_cod in ('MD', 'PH', 'OT', 'HP')"}
  timed: {<<: *demo, where: &timed "rept_cod = 'EXP' and mfr_dt <= fda_dt"}
  filed: {<<: *demo, select: [primaryid, mfr_dt, fda_dt], where: *timed}
  serious:
    from: outc
    select: [primaryid]
    where: outc_cod in ('DE', 'LT', 'HO', 'DS', 'CA', 'RI', 'OT')
    optional: true
  from_study: {from: rpsr, select: [primaryid], where: "rpsr_cod = 'SDY'", optional: true}

  has_age: {<<: *demo, where: age is not null}
  has_sex: {<<: *demo, where: sex is not null}
  has_weight: {<<: *demo, where: wt is not null}
  has_event_date: {<<: *demo, where: event_dt is not null}
  has_submission_date: {<<: *demo, where: rept_dt is not null}
  has_reporter_kind: {<<: *demo, where: occp_cod is not null}
  has_company_name: {<<: *demo, where: mfr_sndr is not null}
  has_receipt_date: {<<: *demo, where: mfr_dt_text is not null}
  has_report_kind: {<<: *demo, where: rept_cod is not null}
  has_sequence: {<<: *demo, where: i_f_code is not null}
  has_case_number: {<<: *demo, where: mfr_num is not null}
  has_outcome: {from: outc, select: [primaryid], where: outc_cod is not null, optional: true}
  has_terms: {from: reac, select: [primaryid], where: pt is not null, optional: true}
  has_source:
    - {from: rpsr, select: [primaryid], where: rpsr_cod is not null, optional: true}
    - {<<: *demo, where: lit_ref is not null}

  has_suspect: &drug {<<: *demo, from: drug, where: "role_cod in ('PS', 'SS')"}
  has_concomitants: {<<: *drug, where: "role_cod = 'C'"}
  lacks_name: {<<: *drug, where: "role_cod in ('PS', 'SS') and drugname is null"}
  lacks_route: {<<: *drug, where: "role_cod in ('PS', 'SS') and route is null"}
  lacks_dechallenge: {<<: *drug, where: "role_cod in ('PS', 'SS') and dechal is null"}
  lacks_rechallenge: {<<: *drug, where: "role_cod in ('PS', 'SS') and rechal is null"}
  lacks_lot: {<<: *drug, where: "role_cod in ('PS', 'SS') and lot_num is null"}
  lacks_expiry: {<<: *drug, where: "role_cod in ('PS', 'SS') and exp_dt is null"}
  lacks_dose:
    <<: *drug
    where: role_cod in ('PS', 'SS') and dose_vbm is null and (dose_amt is null or dose_freq is null)

  suspect: {<<: *drug, select: [primaryid, drug_seq]}
  ther_table: {from: ther, select: []}
  dated:
    from: ther
    select: [primaryid, dsg_drug_seq]
    where: start_dt is not null or end_dt is not null
    optional: true
  indi_table: {from: indi, select: []}
  indicated:
    from: indi
    select: [primaryid, indi_drug_seq]
    where: indi_pt is not null
    optional: true

  expected: {from: expected, select: [primaryid]}
  unexpected: {from: unexpected, select: [primaryid]}
  possibly_causal: {from: possibly_causal, select: [primaryid]}
  forwarded_by_fda: {from: forwarded_by_fda, select: [primaryid]}
  other_section: {from: other_section, select: [primaryid]}
  labeling_on_file: {from: labeling_on_file, select: [primaryid]}
  waived: {from: waived, select: [primaryid]}
  unobtainable: {from: unobtainable, select: [primaryid]}
  reporter_is_patient: {from: reporter_is_patient, select: [primaryid]}
  sent_to_manufacturer: {from: sent_to_manufacturer, select: [primaryid, received, sent]}
