//! Register maps: as other tools write them, wrong ones, and against the traffic.

use ringtap_dissectors::egd::Sample;
use serde_json::{Value, json};

use crate::modbus::talk;
use crate::run::{Report, file, json_lines, outputs};
use crate::support::script::{CLIENT, SERVER, Script, mbap, read, registers, sample};

/// 230.5 as a float, -200, the bits 0 and 3, and `Hi!`.
const REGISTERS: [u16; 6] = [0x4366, 0x8000, 0xff38, 9, 0x4869, 0x2100];
const CLEAN: &str = "name,table,address,type,scale,units\nVolts,holding,10,float32,,V\nHeat,holding,12,int16,0.1,°C\n";

fn capture() -> Script {
    let mut script = talk(
        502,
        &[
            (0.0, CLIENT, mbap(1, 1, &read(10, 6))),
            (1.0, SERVER, mbap(1, 1, &registers(&REGISTERS))),
        ],
    );
    script.egd(
        2.0,
        Sample {
            data: &[0, 0, 0x9b, 0x42, 0xfd, 0xff, 4],
            producer_id: [10, 0, 0, 9].into(),
            ..sample(7, 1)
        },
    );
    script
}

#[track_caller]
fn with_map(command: &[&str], map: &[u8], code: i32) -> (String, String) {
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, map).unwrap();
    outputs(
        &[command, &["-", "--map", saved.path().to_str().unwrap()]].concat(),
        &file(&capture()),
        code,
    )
}

#[track_caller]
fn values(map: impl AsRef<[u8]>) -> Value {
    let messages = json_lines(&with_map(&["dump", "--json"], map.as_ref(), 0).0);
    messages
        .iter()
        .flat_map(|message| message["points"].as_array().unwrap())
        .map(|point| point["value"].clone())
        .collect()
}

#[test]
fn a_spreadsheets_map_reads_as_the_clean_one() {
    let german = "Zähler;;;;\r\n\r\n TAG NAME ;Address;Data Type;Factor;Unit\r\nVolts;400011;REAL;;V\r\n;;;;\r\nHeat;40013;Short;0,1;°C\r\n";
    let tabs: Vec<u8> = format!("\u{feff}{}", CLEAN.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let dump = |map: &[u8]| with_map(&["dump", "--json"], map, 0);
    assert_eq!(values(CLEAN), json!([230.5, -20.0]));
    for map in [german.as_bytes(), &german.chars().map(|it| it as u8).collect::<Vec<_>>(), &tabs] {
        assert_eq!(dump(map), dump(CLEAN.as_bytes()));
    }
}

#[test]
fn kepware_and_mark_vie_exports_are_read() {
    let kepware = r#"Tag Name,Address,Data Type,Scaling,Raw Low,Raw High,Scaled Low,Scaled High,Clamp Low,Eng Units,Description
"a","400013",Short,Linear,-400,0,0,10,0,"bar",""
"b","400013",Short,Linear,0,100,4,20,1,"",""
"c","400014",Word,Square Root,0,36,0,100,0,"",""
"d","400014.3",Boolean,,,,,,,,""
"e","400015.4H",String,,,,,,,,""
"f","400015[2]",Word Array,,,,,,,,"""#;
    assert_eq!(values(kepware), json!([5.0, 4.0, 50.0, true, "Hi!", 0x4869, 0x2100]));
    let id = u32::from_le_bytes([10, 0, 0, 9]);
    let mark = format!(
        "// G1\nVariable,Point Offset,Data Type,Units,Producer ID\nFlow,7.0.0,REAL,kg/s,{id}\nTrim,7.4.0,INT,,{id}\nRun,7.6.2,BOOL,,{id}\nOther,8.0.0,REAL,,{id}\n"
    );
    assert_eq!(values(mark), json!([77.5, -3, true]));
}

#[test]
fn a_point_belongs_to_its_server_and_unit() {
    let map =
        "name,address,server,unit_id\na,40014,192.0.2.20,1\nb,40014,192.0.2.21,1\nc,40014,,2\n";
    assert_eq!(values(map), json!([9]));
}

#[test]
fn a_wrong_row_refuses_the_map_with_its_line_and_text() {
    for (row, cause) in [
        ("X,holding,1,flaot,,", "`flaot` is not a type"),
        ("X,holding,70000,,,", "`70000` is not an address"),
        ("X,,17,,,", "`17` is not a reference"),
        ("X,,40000,,,", "counts from 1"),
        ("X,holding,1,,\"1,000\",", "`1,000` is ambiguous"),
        ("X,holding,1,,0,1,V", "past the last column"),
        ("X,holding,65535,float32,,", "past address 65535"),
        ("X,coil,1,float32,,", "one bit"),
        ("Volts,holding,1,,,", "already in line 2"),
        ("X,holding,1,string,,", "needs a length"),
    ] {
        let (_, said) = with_map(&["dump"], format!("{CLEAN}\n{row}\n").as_bytes(), 2);
        assert!(said.contains(":5: ") && said.contains(cause), "{said}");
    }
}

#[test]
fn a_map_that_is_off_by_one_is_noticed() {
    let analyze = |map: &str| {
        Report(
            serde_json::from_str(&with_map(&["analyze", "--json"], map.as_bytes(), 0).0).unwrap(),
        )
    };
    let right = analyze(CLEAN);
    right.assert_quiet();
    assert_eq!(
        [&right["points"][1]["name"], &right["points"][1]["max"]],
        [&json!("Heat"), &json!(-20.0)]
    );
    let low = analyze("name,address,type\na,40010,float\nb,40012,float\nc,40014,float\n");
    assert_eq!(low.codes(), ["map-cut-value", "map-off-by-one"]);
    low.assert_says("map-off-by-one", "one higher");
}

#[test]
fn names_stay_text_in_lines_and_csv() {
    let map = b"name,address,units\n=SUM(A1),40014,\x1b[2J\n";
    assert!(with_map(&["dump"], map, 0).0.contains("= =SUM(A1) 9 \\u{1b}[2J"));
    assert!(
        with_map(&["dump", "--points"], map, 0)
            .0
            .ends_with(",2,192.0.2.20 unit 1,'=SUM(A1),9,\\u{1b}[2J\n")
    );
}
