title: The paper's FAERS case study
notice: >
  This job lists what each report owes under 21 CFR 310.305(d). It has no exceptions and finds no
  violation. The rules are model-written after the paper, and are not legal advice.

rules: [faers-paper.dfl]

# Real quarters hold a few malformed rows. They are counted and kept with the result.
bad_rows: skip

tables:
  demo:
    <<: &layout {delimiter: "$", quote: none, trim: false}
    path: "**/DEMO*.txt"
    aliases: {primaryid: [isr], i_f_code: [i_f_cod], sex: [gndr_cod]}
  drug:
    <<: *layout
    path: "**/DRUG*.txt"
    aliases: {primaryid: [isr], lot_num: [lot_nbr]}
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

# A quarter may well have no report of some kind, so each condition is optional.
facts:
  has_demographics: &demo {from: demo, select: [primaryid], optional: true}
  is_followup: {<<: *demo, where: "i_f_code = 'F'"}
  # The paper draws two facts from one condition: an alert report, and a follow-up report.
  is_followup_alert: {<<: *demo, where: "i_f_code = 'F' and rept_cod = 'EXP'"}
  is_expedited_followup: {<<: *demo, where: "i_f_code = 'F' and rept_cod = 'EXP'"}
  is_initial_alert: {<<: *demo, where: "i_f_code = 'I' and rept_cod = 'EXP'"}
  has_event_date: {<<: *demo, where: event_dt is not null}
  has_fda_date: {<<: *demo, where: fda_dt is not null}
  has_sender: {<<: *demo, where: mfr_sndr is not null}
  has_age: {<<: *demo, where: age is not null}
  has_sex: {<<: *demo, where: sex is not null}
  has_weight: {<<: *demo, where: wt is not null}
  has_patient_details: {<<: *demo, where: age is not null and sex is not null and wt is not null}
  from_professional: {<<: *demo, where: "occp_cod in ('MD', 'PH', 'OT')"}

  has_drug_name: {from: drug, select: [primaryid], where: drugname is not null, optional: true}
  has_route: {from: drug, select: [primaryid], where: route is not null, optional: true}
  has_lot: {from: drug, select: [primaryid], where: lot_num is not null, optional: true}
  has_expiry: {from: drug, select: [primaryid], where: exp_dt is not null, optional: true}
  has_application: {from: drug, select: [primaryid], where: nda_num is not null, optional: true}

  has_outcome: {from: outc, select: [primaryid], where: outc_cod is not null, optional: true}
  has_reaction: {from: reac, select: [primaryid], where: pt is not null, optional: true}
  has_source: {from: rpsr, select: [primaryid], where: rpsr_cod is not null, optional: true}
