"""The XML of small SSP files."""

from fmu_descriptions import zipped

NAMESPACES = " ".join(
    f'xmlns:{prefix}="http://ssp-standard.org/SSP1/SystemStructure{name}"'
    for prefix, name in (
        ("ssd", "Description"),
        ("ssc", "Common"),
        ("ssv", "ParameterValues"),
        ("ssm", "ParameterMapping"),
    )
)
UNITS = """<ssc:Unit name="degC"><ssc:BaseUnit K="1" offset="273.15"/></ssc:Unit>
<ssc:Unit name="K"><ssc:BaseUnit K="1"/></ssc:Unit>
<ssc:Unit name="pace"><ssc:BaseUnit m="1" factor="0.75"/></ssc:Unit>"""


def connector(name, kind, unit=None):
    typed = f'<ssc:Real unit="{unit}"/>' if unit else ""
    return f'<ssd:Connector name="{name}" kind="{kind}">{typed}</ssd:Connector>'


def component(name, connectors="", bindings="", source="resources/m.fmu", more=""):
    return f"""<ssd:Component name="{name}" source="{source}" {more}>
    <ssd:Connectors>{connectors}</ssd:Connectors>
    <ssd:ParameterBindings>{bindings}</ssd:ParameterBindings></ssd:Component>"""


def system(elements, connections="", connectors="", bindings="", name="top"):
    return f"""<ssd:System name="{name}"><ssd:Connectors>{connectors}</ssd:Connectors>
    <ssd:ParameterBindings>{bindings}</ssd:ParameterBindings>
    <ssd:Elements>{elements}</ssd:Elements>
    <ssd:Connections>{connections}</ssd:Connections></ssd:System>"""


def connection(start, end, inside="", suppress=False):
    """Each end reads `element:connector`, or only `connector` for the system's own."""
    attributes = f'suppressUnitConversion="{str(suppress).lower()}"'
    for side, text in (("start", start), ("end", end)):
        element, _, name = text.rpartition(":")
        attributes += f' {side}Connector="{name}"' + f' {side}Element="{element}"' * bool(element)
    return f"<ssd:Connection {attributes}>{inside}</ssd:Connection>"


def linear(factor, offset):
    return f'<ssc:LinearTransformation factor="{factor}" offset="{offset}"/>'


def mapped(kind, pairs):
    entries = "".join(f'<ssc:MapEntry source="{a}" target="{b}"/>' for a, b in pairs.items())
    return f"<ssc:{kind}MappingTransformation>{entries}</ssc:{kind}MappingTransformation>"


def parameter_set(values):
    """Each value reads `Type value [unit]`."""
    parameters = ""
    for name, text in values.items():
        kind, value, *unit = text.split()
        typed = f'<ssv:{kind} value="{value}"' + "".join(f' unit="{one}"' for one in unit)
        parameters += f'<ssv:Parameter name="{name}">{typed}/></ssv:Parameter>'
    return f"""<ssv:ParameterSet {NAMESPACES} version="1.0" name="values">
    <ssv:Parameters>{parameters}</ssv:Parameters><ssv:Units>{UNITS}</ssv:Units>
    </ssv:ParameterSet>"""


def binding(values, prefix=""):
    return f"""<ssd:ParameterBinding prefix="{prefix}"><ssd:ParameterValues>
    {parameter_set(values)}</ssd:ParameterValues></ssd:ParameterBinding>"""


def experiment(stop, step=None):
    annotation = f"""<ssd:Annotations><ssc:Annotation type="com.opensimulationplatform">
    <osp:Algorithm xmlns:osp="http://opensimulationplatform.com/SSP/OSPAnnotations">
    <osp:FixedStepAlgorithm baseStepSize="{step}"/></osp:Algorithm>
    </ssc:Annotation></ssd:Annotations>"""
    inside = annotation if step else ""
    return f'<ssd:DefaultExperiment stopTime="{stop}">{inside}</ssd:DefaultExperiment>'


def ssd(top, after=""):
    return f"""<ssd:SystemStructureDescription {NAMESPACES} version="1.0" name="plant">
    {top}<ssd:Units>{UNITS}</ssd:Units>{after}</ssd:SystemStructureDescription>"""


def write_ssp(path, top, entries, after=""):
    path.write_bytes(zipped({"SystemStructure.ssd": ssd(top, after), **entries}))
    return path
